"""A whole fleet's controller, for one run or for many side by side."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.boat_group import BoatGroup, pattern_of
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.boat_controller import BoatController, tracking_error
from carleman_rl_ros.gnc.control.fleet_gain import group_of
from carleman_rl_ros.gnc.control.steering import flow_signals
from carleman_rl_ros.gnc.control.transfer import for_fleet
from carleman_rl_ros.gnc.control.turning import as_seen, as_shared
from carleman_rl_ros.gnc.navigation.sensor_errors import SensorErrors
from carleman_rl_ros.vessel.states import THETA, YAW_RATE, Measurement


class Controller:
    """What the boats' nodes run once they have a gain, for a simulator or a program of your own.

    Beyond the gain, it filters waves, cancels current and wind, follows a moving target and keeps
    thrust within the limits. It has none of the guards, and its links are perfect.

    Args:
        scenario: The boats, their targets, their links and any `thrust_limit`.
        gain: One that was learned for boats of their kind.
        group: The boats and models to control, in place of those that the gain records.

    Example:
        >>> from carleman_rl_ros.fleet import Controller, learn_fleet, read_scenario
        >>> boat = {"name": "tug", "start": [0, 0, 0], "target": [5, 2, 0]}
        >>> scenario = read_scenario({"boats": [boat], "learner": {"refine": False}})
        >>> controller = Controller(scenario, learn_fleet(scenario))
        >>> ((surge, sway, yaw),) = controller.step(0.0, [[4, 2, 0, 0, 0, 0]])
        >>> bool(surge > 0)
        True
    """

    STATE = ("_controllers", "_thrust")

    def __init__(self, scenario: Scenario, gain: Gain, *, group: BoatGroup | None = None) -> None:
        scenario.require_no_tow("Controller")
        if group is None:
            gain = for_fleet(gain, scenario)
            group = group_of(scenario, gain).within_todays_limits()
        self._group, self._gain = group, gain
        alone = group.underactuated
        swaying = [boat for boat in range(len(group)) if boat not in alone]
        self._batches = [boats for boats in (swaying, *([boat] for boat in alone)) if boats]
        self._rows: dict[tuple[int, ...], Gain] = {tuple(range(len(group))): gain}
        self.reset()

    def reset(self) -> None:
        """Forget every measurement, to begin another run."""
        self._controllers: list[BoatController] = []
        self._sensors = [SensorErrors() for _ in self._group.members]
        self._time, self._thrust = -np.inf, np.empty(0)

    def step(
        self,
        time: float,
        states: ArrayLike,
        targets: ArrayLike | None = None,
        applied: ArrayLike | None = None,
    ) -> Array:
        """The thrust to hold until the next step, which should come in about `mission.period`.

        Args:
            time: Of the measurements, in s. It must rise from step to step.
            states: A row of (x, y, theta, v1, v2, r) for each boat: its pose in the map frame, and
                its velocity over the ground in its own. A further first axis holds many runs.
            targets: A row of (x, y, theta) for each boat; by default the scenario's. For one
                that moves, add its three rates in the map frame, and then any three accelerations.
            applied: The thrust that the boats really had since the last step, if that was not the
                one asked for.

        Returns:
            A row of surge force, sway force and yaw moment for each boat, in N and N m.
        """
        count, scenario = len(self._group), self._group.scenario
        rows = _rows("states", states, count, (6,))
        if targets is None:
            targets = scenario.targets[list(self._group.members)]
        reference = _rows("targets", targets, count, (3, 6, 9), for_each_run=False)
        if not self._time < time < np.inf:
            raise InputError(
                f"time: {time} is not after the last step's. Call reset() to begin again."
            )
        state = _as_columns(rows)
        if self._controllers and state.shape[1:] != self._thrust.shape[1:]:
            raise InputError("states: has another number of runs than before. Call reset() first.")
        if applied is not None:
            given = _as_columns(_rows("applied", applied, count, (3,)))
            self._thrust = np.broadcast_to(given, state[3:].shape)
        if state.shape[2] == 1:
            for boat, sensor in enumerate(self._sensors):
                sensor.update(Measurement(time, state[:, boat, 0].copy()))
                state[YAW_RATE, boat] -= sensor.gyro_bias
        moving = np.pad(_as_columns(reference), ((0, 9 - reference.shape[1]), (0, 0), (0, 0)))
        return self.thrust(time, state, moving).T.reshape(*rows.shape[:-1], 3).copy()

    def thrust(self, time: float, state: Array, reference: Array) -> Array:
        """`step` without its checks, on arrays of [entry, boat, run].

        The reference has nine entries, and one run.
        """
        if not self._controllers:
            self._begin(state.shape[2])
        parts, models = list(zip(self._batches, self._controllers, strict=True)), self._group.models
        errors = np.empty_like(state)
        for boats, controller in parts:
            seen, applied = Measurement(time, state[:, boats]), self._thrust[:, boats]
            errors[:, boats] = controller.observe([models[boat] for boat in boats], seen, applied)
        errors = tracking_error(errors, reference)
        turns = self._group.headings - reference[THETA, :, 0]
        self._time, self._thrust = time, np.empty_like(state[3:])
        for boats, controller in parts:
            ahead, shape = None, (2, 3, len(boats), state.shape[2])
            if reference[3:, boats].any():
                ahead = np.broadcast_to(reference[3:, boats].reshape(*shape[:3], 1), shape)
            policy = partial(self._feedback, boats, errors, turns)
            self._thrust[:, boats] = controller.thrust(policy, errors[:, boats], ahead)
        return self._thrust

    def _begin(self, runs: int) -> None:
        group = self._group
        for boats in self._batches:
            limits = group.thrust_limits[boats].T[:, :, None]
            facts = replace(group.facts(boats[0]), thrust_limit=limits)
            self._controllers.append(BoatController(group.scenario, facts, (len(boats), runs)))
        if not self._thrust.size:
            self._thrust = np.zeros((3, len(group), runs))

    def _feedback(
        self, boats: list[int], errors: Array, turns: Array, own: Array, flow: Array | None
    ) -> Array:
        """The gain's thrust for some boats, whose `own` errors stand in for those in `errors`."""
        errors, runs = errors.copy(), errors.shape[2]
        errors[:, boats] = own
        given = None if flow is None else flow_signals(self._group.names[boats[0]], flow[:, 0])
        if not turns.any():
            thrust = self._rows_of(boats).columns(errors.swapaxes(0, 1).reshape(-1, runs), given)
            return thrust.reshape(len(boats), 3, runs).swapaxes(0, 1)
        shared, thrusts = as_shared(errors.T, turns), []
        for boat in boats:
            seen = as_seen(shared * self._carried[boat], turns[boat])
            thrusts.append(self._rows_of([boat]).columns(seen.reshape(runs, -1).T, given))
        return np.stack(thrusts, axis=1)

    def _rows_of(self, boats: list[int]) -> Gain:
        if (key := tuple(boats)) not in self._rows:
            self._rows[key] = self._gain.rows([3 * boat + i for boat in boats for i in range(3)])
        return self._rows[key]

    @cached_property
    def _carried(self) -> Array:
        return pattern_of(self._gain)


def _rows(
    name: str, value: ArrayLike, count: int, widths: tuple[int, ...], for_each_run: bool = True
) -> Array:
    wanted = f"a row of {' or '.join(map(str, widths))} numbers for each of the {count} boats"
    try:
        rows = np.array(value, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(f"{name}: must be {wanted}.") from None
    if rows.ndim > 2 + for_each_run or rows.shape[-2] != count or rows.shape[-1] not in widths:
        raise InputError(f"{name}: must be {wanted}, but has the shape {rows.shape}.")
    if not np.isfinite(rows).all():
        raise InputError(f"{name}: is not finite. Leave out a step that has no measurement.")
    return rows


def _as_columns(rows: Array) -> Array:
    return rows.reshape(-1, *rows.shape[-2:]).T
