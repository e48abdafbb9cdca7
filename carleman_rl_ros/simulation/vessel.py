"""One simulated vessel: its hull, thrusters and sensors."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.fleet.codes import Neutral
from carleman_rl_ros.fleet.random_streams import RandomStream
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.learning.plants.runge_kutta import runge_kutta_step
from carleman_rl_ros.simulation.battery import SimulatedBattery
from carleman_rl_ros.simulation.weather import Wander, Weather
from carleman_rl_ros.vessel.allocation import Allocator
from carleman_rl_ros.vessel.hull import Hull
from carleman_rl_ros.vessel.states import Measurement, turned

_LONGEST_STEP = 0.05


class _Step(NamedTuple):
    """One step of integration, for a state or for columns of them.

    The thrust is `command` plus what it was `behind`, of which a share is `left` halfway.
    """

    hull: Hull
    seconds: float
    left: float
    rudder: float
    command: Array
    behind: Array
    current: Any
    wind: Any

    def taken(self, state: Array) -> Array:
        def rate(at: Array, reach: float, _weight: float) -> Array:
            thrust = self.command
            if self.left:
                thrust = thrust + self.behind * self.left ** (2 * reach)
            return self.hull.rate(at, thrust, self.current, self.wind, self.rudder)

        return runge_kutta_step(rate, state, self.seconds)


class SimulatedVessel:
    """Starts at rest at the first time that it is given.

    `slow` is its true state without the waves' first-order motion, and `state` the whole truth.
    """

    takeovers = 0

    def __init__(self, scenario: Scenario, boat: int) -> None:
        self._hull, self._world = scenario.hull(boat), scenario.simulation
        self.facts, self._period = scenario.simulated_facts(boat), scenario.mission.period
        self._allocator = Allocator(self._hull.thrusters) if self._hull.thrusters else None
        self._weather = Weather(scenario, boat)
        self.slow = np.append(scenario.starts[boat], np.zeros(3))
        self._rng = scenario.rng(RandomStream.SENSOR_NOISE, boat)
        noise = self._world.noise
        self._spread = np.array(
            [noise.position] * 2 + [noise.heading] + [noise.velocity] * 2 + [noise.yaw_rate]
        )
        self._wander = Wander(
            noise.wander, noise.wander_time, scenario.rng(RandomStream.GNSS_WANDER, boat)
        )
        self._stated_error = math.hypot(noise.position, noise.wander)
        self._payload, self._began = scenario.boats[boat].payload, math.nan
        failure, battery = scenario.boats[boat].failure, scenario.boats[boat].battery
        self._fails_at = failure.time if failure else math.inf
        self._battery = SimulatedBattery(battery, self._hull) if battery else None
        self.refit(self._hull)
        self._time: float | None = None
        self._commands: deque[tuple[float, Array, float]] = deque()
        self._command, self._thrust = np.zeros(3), np.zeros(3)
        self._rudder = 0.0
        self._next_sample = -math.inf

    @property
    def state(self) -> Array:
        return self._weather.moved(self._age, self.slow)

    @state.setter
    def state(self, slow: Array) -> None:
        self.slow = slow

    def refit(self, hull: Hull) -> None:
        """Go on with another hull, at the same velocity."""
        # Short enough for the fastest damping, which a light hull can make stiff.
        self._hull, self._step = hull, min(_LONGEST_STEP, 1 / max(hull.fastest_decay, 1e-9))

    def apply(self, now: float, thrust: Array) -> Array:
        """Command a thrust from `now` on. Returns it as limited."""
        limited = self.facts.limited(thrust)
        if self._allocator is None:
            self.push(now, limited)
            return limited
        given = self._allocator.allocate(limited, self._period)
        self.push(now, self._allocator.wrench(given.forces, given.azimuths), given.azimuths[0])
        return given.wrench

    def push(self, now: float, wrench: Array, azimuth: float = 0.0) -> None:
        """What its thrusters give from `now` on, and the first one's azimuth."""
        self._follow_reset(now)
        self.advance(now)
        rudder = azimuth * bool(self._hull.rudder_area)
        if rudder:  # the propeller has not turned
            wrench = np.array([turned(wrench, -rudder)[0], 0.0, 0.0])
        self._commands.append((now + self._hull.delay, wrench, rudder))

    def read(self, now: float) -> Measurement | None:
        """The sensors' newest sample since the last call, if they took one."""
        self._follow_reset(now)
        rate, newest = self._world.sensor_rate, None
        if rate is None or self._time is None:
            self._next_sample = now
        while self._next_sample <= now + 1e-9:
            self.advance(self._next_sample)
            newest = Measurement(self._next_sample, self._sensed(), None, self._stated_error)
            uneven = 1 + self._world.sensor_jitter * self._rng.uniform(-1, 1)
            self._next_sample += uneven / rate if rate else math.inf
        return newest

    def blocked(self) -> str:
        return ""

    def warning(self) -> str:
        return ""

    def neutral(self) -> Neutral:
        return Neutral.SHOWN

    def battery(self) -> float:
        return self._battery.charge if self._battery else math.nan

    def true_pose(self) -> Array:
        """Where it was when it was last moved on, with the waves' motion."""
        x, y, heading = self.state[:3].tolist()
        return np.array([x, y, math.remainder(heading, math.tau)])

    def resume(self) -> None:
        """Nobody can take it over."""

    def advance(self, now: float) -> None:
        """Move the truth on to `now`."""
        for step in self._steps(now) if now != self._time else ():
            self.slow = step.taken(self.slow)

    def _steps(self, now: float) -> Iterator[_Step]:
        """Those to `now`, each of which must be taken before the next is asked for."""
        time = now if self._time is None else self._time
        self._began = now if self._time is None else self._began
        if self._payload and time - self._began >= self._payload.time:
            self.refit(self._hull.loaded(self._payload.mass_factor))
            self._payload = None
        while time < now - 1e-9:
            while self._commands and self._commands[0][0] <= time + 1e-9:
                _, self._command, self._rudder = self._commands.popleft()
            change = self._commands[0][0] if self._commands else math.inf
            step = min(now - time, change - time)
            step = step if step < 1.2 * self._step else self._step
            yield self._step_from(time - self._began, step)
            time += step
        self._time = max(time, now)

    def _follow_reset(self, now: float) -> None:
        """Where the clock was set back, go on from here in the new time."""
        if self._time is not None and (back := self._time - now) > 1e-6:
            self._time, self._began = now, self._began - back
            self._next_sample -= back
            self._commands = deque((due - back, push, at) for due, push, at in self._commands)

    @property
    def _age(self) -> float:
        return 0.0 if self._time is None else self._time - self._began

    def _sensed(self) -> Array:
        noise, sensed = self._world.noise, self.state + self._spread * self._rng.standard_normal(6)
        (x, y, heading, *_, r), (east, north) = sensed.tolist(), self._wander(self._age)
        u, v = turned(sensed[3:5], -noise.compass_bias).tolist()  # from GNSS, through the compass
        heading = wrap(heading + noise.compass_bias)
        return np.array([x + east, y + north, heading, u, v, r + noise.gyro_bias])

    def _step_from(self, age: float, step: float) -> _Step:
        middle, command, lag = age + step / 2, self._command, self._hull.thruster_lag
        if self._battery:
            self._battery.draw(command, step)
        if middle >= self._fails_at or self.battery() == 0:
            command = np.zeros(3)
        weather = self._weather.current(middle), self._weather.force(middle, self.slow)
        left = math.exp(-step / (2 * lag)) if lag else 0.0
        behind = self._thrust - command
        self._thrust = command + behind * left**2 if left else command
        return _Step(self._hull, step, left, self._rudder, command, behind, *weather)


def advance_together(vessels: Sequence[SimulatedVessel], now: float) -> None:
    """As each vessel's next `read` would begin, but with like hulls as one batch."""
    plans = {
        vessel: vessel._steps(min(now, vessel._next_sample))
        for vessel in vessels
        if vessel._time is not None and not vessel._hull.rudder_area
    }
    while True:
        batches: dict[tuple[Any, ...], dict[SimulatedVessel, _Step]] = {}
        for vessel, plan in plans.items():
            if step := next(plan, None):
                batches.setdefault(step[:4], {})[vessel] = step
        if not batches:
            return
        for alike, steps in batches.items():
            own = (np.array(part).T for part in list(zip(*steps.values(), strict=True))[4:])
            states = _Step(*alike, *own).taken(np.array([vessel.slow for vessel in steps]).T)
            for vessel, state in zip(steps, states.T.copy(), strict=True):
                vessel.slow = state
