"""The evidence, in words, as JSON and in a notebook."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from html import escape
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.evidence.settling import Settling
from carleman_rl_ros.files.display import image_html
from carleman_rl_ros.files.output import plain
from carleman_rl_ros.learning.plants.confidence import claim, least_share
from carleman_rl_ros.learning.plants.margins import Margins
from carleman_rl_ros.vessel.states import STATES

NO_PROOF = "This is evidence about those models, and no proof."
_MOST_PRINTED, _MOST_LISTED = 3, 200  # failing starts


@dataclass(frozen=True, eq=False, repr=False)
class StabilityEvidence:
    """What `stability_evidence` found. It is evidence about the drawn models, and no proof.

    Attributes:
        boats: Their names.
        starts: Errors from the targets, as [start, boat, (x, y, theta, v1, v2, r)].
        times: When each start settled, in s. It is infinite for one that did not.
        ends: The errors at which each was judged, laid out as `starts` is.
        region: Each error of a start is uniform within plus or minus its entry here.
        rule: What it is to settle.
        margins: Of the linearised loop on the nominal models, with `lower`, `upper` and `delay`.
        linearised: The motion that the margins are about, or why they are None. It is steady way
            ahead if a boat has no sway thrust, and they then say nothing of keeping station.
        without_errors: The boats whose models have no covariance, and so are never varied.

    Example:
        >>> from carleman_rl_ros.fleet import learn_fleet, read_scenario, stability_evidence
        >>> boat = {"name": "tug", "start": [0, 0, 0], "target": [5, 2, 0]}
        >>> scenario = read_scenario({"boats": [boat], "learner": {"refine": False}})
        >>> hasty = stability_evidence(scenario, learn_fleet(scenario), starts=8, within=1)
        >>> hasty.share, hasty.failing_starts.shape
        (0.0, (8, 1, 6))
    """

    boats: tuple[str, ...]
    starts: Array
    times: Array
    ends: Array
    region: tuple[float, ...]
    rule: Settling
    confidence: float
    seed: int
    margins: Margins | None
    linearised: str
    without_errors: tuple[str, ...]
    gain_checksum: str

    @property
    def settled(self) -> int:
        return int(np.isfinite(self.times).sum())

    @property
    def share(self) -> float:
        return self.settled / len(self.starts)

    @property
    def least_share(self) -> float:
        """Of all such starts that would settle, with `confidence` (Clopper and Pearson)."""
        return least_share(self.settled, len(self.starts), self.confidence)

    @property
    def failing_starts(self) -> Array:
        return np.asarray(self.starts[np.isinf(self.times)])

    @property
    def headline(self) -> str:
        time = f"within {self.rule.within:.5g} s"
        bound = f", so {claim(self.least_share, self.confidence)}" * bool(self.settled)
        return f"{self.settled:,} of {len(self.starts):,} starts settle {time}{bound}."

    def __repr__(self) -> str:
        return "\n".join([self.headline, *self._failures(), *self._terms(), NO_PROOF])

    def summary(self) -> dict[str, Any]:
        """What evidence.json holds. It lists the first 200 failing starts."""
        failing = np.flatnonzero(np.isinf(self.times))[:_MOST_LISTED]
        document = {
            "starts": len(self.starts),
            "settled": self.settled,
            "share": self.share,
            "least_share": self.least_share,
            "confidence": self.confidence,
            "seed": self.seed,
            "boats": self.boats,
            "region": dict(zip(STATES, self.region, strict=True)),
            "settling": asdict(self.rule),
            "slowest_s": self.times[np.isfinite(self.times)].max() if self.settled else None,
            "margins": self.margins and self.margins.summary(),
            "linearised": self.linearised,
            "without_errors": self.without_errors,
            "gain_checksum": self.gain_checksum,
            "text": str(self).splitlines(),
            "failing_starts": [
                {"number": number, "start": self.starts[number], "end": self.ends[number]}
                for number in failing
            ],
        }
        return dict(plain(document))

    def plot(self, figure: Any = None) -> Any:
        """Draw the region and its starts on a new pyplot figure or an empty one, and return it."""
        from carleman_rl_ros.evidence.picture import draw

        if figure is None:
            from matplotlib import pyplot

            figure = pyplot.figure()
        failed = np.isinf(self.times)
        astray = self.rule.is_outside(self.ends[failed].T).T
        settled, titles = self.starts[~failed].reshape(-1, 6), (self.headline, NO_PROOF)
        draw(figure, self.region, settled, self.starts[failed][astray], titles)
        return figure

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{escape(line)}</p>" for line in str(self).splitlines())
        return lines + image_html(self.plot, "The region and its starts")

    def _failures(self) -> list[str]:
        lines, failing = [], np.flatnonzero(np.isinf(self.times))
        for number in failing[:_MOST_PRINTED]:
            end = np.nan_to_num(self.ends[number], nan=np.inf, posinf=np.inf)
            distances = np.hypot(end[:, 0], end[:, 1])
            boat = np.where(self.rule.is_outside(end.T), distances, -1).argmax()
            start = ", ".join(f"{error:.3g}" for error in self.starts[number, boat])
            lines.append(
                f"  Start {number}: {self.boats[boat]} from ({start}) ends {distances[boat]:.3g} m "
                f"and {abs(end[boat, 2]):.2g} rad off, at {math.hypot(*end[boat, 3:5]):.2g} m/s."
            )
        more = len(failing) - len(lines)
        return lines + [f"  {more:,} more fail."] * bool(more)

    def _terms(self) -> list[str]:
        x, y, theta, surge, sway, yaw = self.region
        heading = "any heading" if theta >= math.pi else f"{theta:.3g} rad"
        hulls = "each with its own hulls, drawn from the fit"
        if self.without_errors == self.boats:
            hulls = "all on the gain's own models, which have no covariance to draw from"
        elif self.without_errors:
            hulls += f" (but for {', '.join(self.without_errors)}, with no covariance)"
        times = self.times[np.isfinite(self.times)]
        lines = [
            f"Starts: uniform within {x:g} m in x, {y:g} m in y, {heading}, {surge:g} m/s in "
            f"surge, {sway:g} m/s in sway and {yaw:g} rad/s, {hulls}. The water is still, the "
            f"sensors are exact, and the controller acts every {self.rule.step:.2g} s.",
            f"To settle: {self.rule}."
            + (f" The slowest that did took {times.max():.1f} s." if len(times) else ""),
        ]
        if self.margins:
            lines.append(f"Margins: the loop, linearised {self.linearised}, {self.margins}.")
        elif self.linearised:
            lines.append(f"Margins: none, as {self.linearised}.")
        return lines
