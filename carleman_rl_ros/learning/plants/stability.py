"""The stability report: linear poles, and two estimates of the region of attraction."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.learning.plants.closed_loop import MOST_STEPS, ClosedLoop
from carleman_rl_ros.learning.plants.confidence import CONFIDENCE, claim, least_share
from carleman_rl_ros.learning.plants.margins import Margins

_RAYS = 1000
_RADII = np.geomspace(1e-4, 1, 60)
_MARGIN = 0.9  # on the radius, for the states between the samples
_STARTS = 200
_NO_PROOF = "This is evidence about that model, and no proof."


@dataclass(frozen=True, eq=False)
class Stability:
    """How a gain behaves on `judged_on`. Both estimates rest on samples, and neither is a proof.

    The ellipsoid is x'Mx <= 1 for M = `ellipsoid`, and None if none was found. `box` is the
    multiple of the region that fits inside it. Of `starts` across the region, `settled` came
    in and `diverged` ran away; the rest did neither in the time simulated. The states that are
    `adrift` never come back, because Q does not weigh them, and then no start settles.

    Half of the starts lie on the region's faces. The others are `uniform_starts` within it, and
    those of them that settle give `least_share`. `margins` are those of the linear part.
    """

    judged_on: str
    poles: Array
    ellipsoid: Array | None = None
    box: float = 0.0
    starts: int = 0
    settled: int = 0
    diverged: int = 0
    adrift: tuple[str, ...] = ()
    uniform_starts: int = 0
    uniform_settled: int = 0
    margins: Margins | None = None

    @property
    def least_share(self) -> float:
        """Of starts uniform in the region that would settle, with 99% confidence."""
        return least_share(self.uniform_settled, self.uniform_starts)

    @property
    def stable(self) -> bool:
        return bool(self.poles.real.max() < 0) and not self.adrift

    def __str__(self) -> str:
        if self.adrift:
            return (
                f"Not regulated on {self.judged_on}: nothing brings {', '.join(self.adrift)} back."
            )
        verdict = "Stable" if self.stable else "Unstable"
        text = f"{verdict} on {self.judged_on}: the slowest pole has real part "
        text += f"{self.poles.real.max():.3g}"
        if self.starts:
            text += f"; {self.settled} of {self.starts} starts across the region settle"
        lines = [text + "."]
        if self.uniform_settled:
            lines.append(
                f"Of the {self.uniform_starts} drawn uniformly, {self.uniform_settled} settle, so "
                f"{claim(self.least_share, CONFIDENCE)}."
            )
        if self.margins:
            lines += [f"The linearised loop {self.margins}.", _NO_PROOF]
        return "\n".join(lines)

    def summary(self) -> dict[str, Any]:
        return {
            "judged_on": self.judged_on,
            "stable": self.stable,
            "not_regulated": self.adrift,
            "poles": [{"real": pole.real, "imaginary": pole.imag} for pole in self.poles],
            "region_of_attraction": {
                "ellipsoid": {
                    "method": (
                        "The largest set x'Mx <= 1 in which the linear part's Lyapunov function "
                        f"falls at every sample, on {_RAYS} rays at {len(_RADII)} radii, shrunk "
                        f"to {_MARGIN:g}. The search ends once it holds the region. Not a proof."
                    ),
                    "M": self.ellipsoid,
                    "multiple_of_region_inside": self.box,
                },
                "simulated": {
                    "method": (
                        "Random starts in the region, half of them on its faces, each run for up "
                        f"to {MOST_STEPS} steps. One has settled once it is inside the ellipsoid."
                    ),
                    "starts": self.starts,
                    "settled": self.settled,
                    "diverged": self.diverged,
                },
                "uniform": {
                    "method": (
                        "Those of the starts that are independent and uniform in the region, with "
                        f"Clopper and Pearson's bound on the share that settles. {_NO_PROOF}"
                    ),
                    "starts": self.uniform_starts,
                    "settled": self.uniform_settled,
                    "least_share": self.least_share,
                    "confidence": CONFIDENCE,
                },
            },
            "margins": self.margins and self.margins.summary(),
        }


def assess(loop: ClosedLoop, judged_on: str, rng: np.random.Generator) -> Stability:
    """The report for a closed loop, with the gain's own clipping and input limits in it."""
    if len(loop.adrift):
        names = tuple(loop.gain.states[index] for index in loop.adrift)
        return Stability(judged_on, loop.poles, starts=_STARTS, adrift=names)
    if loop.value is None:
        return Stability(judged_on, loop.poles)
    region, P = loop.region, loop.lyapunov
    around_region = float(region @ np.abs(P) @ region)  # no corner is at a higher level
    level = _falling_level(loop, around_region / _MARGIN**2, rng) * _MARGIN**2
    starts = rng.uniform(-1, 1, (len(region), _STARTS))
    starts[:, ::2] /= np.abs(starts[:, ::2]).max(axis=0)
    starts *= region[:, None]
    inside = np.full(_STARTS, max(level, 1e-8 * around_region))
    costs, ends, _ = loop.run(starts, inside, loop.step(starts) / 2)
    settled = loop.level(ends) <= inside
    return Stability(
        judged_on,
        loop.poles,
        ellipsoid=P / level if level else None,
        box=float(np.sqrt(level / around_region)),
        starts=_STARTS,
        settled=int(settled.sum()),
        diverged=int(np.isinf(costs).sum()),
        uniform_starts=_STARTS // 2,
        uniform_settled=int(settled[1::2].sum()),
        margins=loop.margins,
    )


def _falling_level(loop: ClosedLoop, highest: float, rng: np.random.Generator) -> float:
    """The last level of x'Px, going outward, at which it falls on every ray."""
    eigenvalues, axes = np.linalg.eigh(loop.lyapunov)
    rays = rng.normal(size=(len(axes), _RAYS))
    half = _RAYS // 2  # even over the ellipsoid's surface, and even over the region
    rays[:, :half] = axes / np.sqrt(np.maximum(eigenvalues, 1e-300)) @ rays[:, :half]
    rays[:, half:] *= loop.region[:, None]
    rays *= np.sqrt(highest / loop.level(rays))
    reached = 0.0
    for radius in _RADII:
        x = radius * rays
        if not (np.einsum("ib,ib->b", loop.lyapunov @ x, loop.rate(x)) < 0).all():
            break
        reached = radius
    return float(reached**2 * highest)
