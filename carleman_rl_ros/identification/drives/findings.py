"""A model that was fitted to a drive, and what its user must be told of it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.codes import WARNING_PREFIX
from carleman_rl_ros.identification.drives.held_out import HORIZON, HeldOutForecasts
from carleman_rl_ros.identification.drives.output_error import OutputError
from carleman_rl_ros.vessel.allocation import AXES
from carleman_rl_ros.vessel.boat_model import BoatModel

UNITS, IN_UNITS = ("m/s", "m/s", "deg/s"), np.array([1.0, 1.0, np.degrees(1.0)])
_NEARLY_WORST = 0.8
_DEVIATES = 0.07  # rad
_LOSES, _SLIGHT = 1.1, 0.01  # times the linear fit's error, plus this share of the motion
_DISAGREES, _STANDS_OUT = 0.2, 2.0  # of the motion; times the other logs' median


@dataclass(frozen=True, eq=False)
class DriveFit:
    """`disagreements` has a row for each of the `logs`. Whole logs were held out if `by_log`."""

    name: str
    model: BoatModel
    delay_error: float  # standard, of the lag and the delay together
    deviation: float  # the compass's largest, in rad, beside a steady offset
    logs: tuple[str, ...]
    by_log: bool
    forecasts: HeldOutForecasts
    disagreements: Array
    lacks: str
    whole: OutputError

    @property
    def losing(self) -> list[str]:
        """The axes on which the linear fit forecasts better."""
        if not self.forecasts:
            return []
        model, linear = self.forecasts.median_errors
        loses = model > _LOSES * linear + _SLIGHT * self.forecasts.measured.std(axis=0)
        return [axis for axis, lost in zip(AXES, loses, strict=True) if lost]

    @property
    def odd_logs(self) -> dict[str, str]:
        """Those that disagree with the others, and how. Of two logs, neither can be blamed."""
        found = {}
        for log, shares in enumerate(self.disagreements if len(self.logs) > 1 else ()):
            usual = np.median(np.delete(self.disagreements, log, axis=0), axis=0)
            # The worst log spoils the hull by which the others are judged.
            least = max(_DISAGREES, _NEARLY_WORST * self.disagreements.max())
            stands_out = shares > np.maximum(least, _STANDS_OUT * usual * (len(self.logs) > 2))
            if stands_out.any():
                axis = int(np.argmax(shares * stands_out))
                found[self.logs[log]] = f"{shares[axis]:.0%} of the motion in {AXES[axis]}"
        return found

    @property
    def remarks(self) -> list[str]:
        return [*self._on_data(), *self._on_forecasts()]

    def _on_data(self) -> Iterator[str]:
        name, model = self.name, self.model
        yield (
            f"{name} answers its thrust after {model.lag + model.delay:.2f} +/- "
            f"{self.delay_error:.2f} s, of which {model.lag:.2f} s is the thrusters' lag"
        )
        if lift := model.lift:
            at_rest = model.own_drag[0, 2] - lift * model.design_speed
            yield (
                f"{name}'s yaw damping is {at_rest:.3g} at rest, and {lift:.3g} more for each m/s. "
                f"Forecasts count that, and the gain is designed for {model.design_speed:.2g} m/s"
            )
        if self.deviation > _DEVIATES:
            yield (
                f"{name}'s compass is off by {np.degrees(self.deviation):.0f} degrees on some "
                "headings. Forecasts count that, and the gain does not: calibrate it"
            )
        if self.lacks:
            yield f"{name}'s model is a guess where it was not driven, and {self.lacks}"
        for log, how in self.odd_logs.items():
            yield (
                f"{log} disagrees with {name}'s other logs: their hull is off there by {how}. "
                "Leave it out if the boat was held, loaded or set up differently"
            )

    def _on_forecasts(self) -> Iterator[str]:
        if not self.forecasts:
            yield (
                f"{WARNING_PREFIX}{self.name}'s drive is too short to check forecasts. "
                "Drive for longer"
            )
            return
        model, linear = (
            ", ".join(map("{:.2g} {} in {}".format, errors * IN_UNITS, UNITS, AXES))
            for errors in self.forecasts.median_errors
        )
        yield (
            f"on held-out data, {self.name}'s median error {HORIZON:g} s ahead is {model}. A "
            f"linear fit's is {linear}"
        )
        if self.losing:
            yield (
                f"{WARNING_PREFIX}the gain rests on a model of {self.name} that forecasts "
                f"{' and '.join(self.losing)} worse than a linear fit does. Try it in open water "
                "first, or learn from a longer drive in calm water, at the fleet's speeds"
            )
