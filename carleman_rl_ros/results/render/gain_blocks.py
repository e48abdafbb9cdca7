"""A fleet's gain as a picture: a cell for each input and state, a block for each pair of boats."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.lifting import lifted_translation
from carleman_rl_ros.fleet.topology import Topology
from carleman_rl_ros.results.render import style
from carleman_rl_ros.vessel.states import state_names

DECADES = 3  # from the largest coefficient to the palest shade
_PALEST, _DARKEST = "#cfe3f5", "#083a6b"
KEY = (
    (_DARKEST, "large"),
    (_PALEST, "small"),
    (style.PAPER, "no term"),
    (style.REMOVED, "removed by sparsity"),
    (style.FORBIDDEN, "forbidden by the topology"),
)


@dataclass(frozen=True, eq=False)
class GainBlocks:
    """Arrays of inputs by states. A size is the largest coefficient that reads the state."""

    sizes: Array
    forbidden: Array
    removed: Array

    @classmethod
    def of(cls, gain: Gain, boats: Sequence[str], newcomers: int = 0) -> GainBlocks:
        """For a whole fleet's gain, or for the rows of some of its boats.

        The last `newcomers` of the boats are in no topology.
        """
        column = {name: index for index, name in enumerate(state_names(boats))}
        places = [column[name] for name in gain.states]
        sizes = np.zeros((len(gain.inputs), len(column)))
        for row, coefficients in enumerate(np.abs(gain.coefficients)):
            used = np.flatnonzero(coefficients)
            sizes[row, places] = (coefficients[used, None] * gain.term_reads[used]).max(
                0, initial=0
            )
        receivers = [boats.index(name.partition(".")[0]) for name in gain.inputs]
        named = boats[: len(boats) - newcomers]
        topology = Topology.read(gain.settings.get("topology", "all"), named)
        hears = np.pad(topology.hears, (0, newcomers))
        linked = np.repeat(hears[receivers], 6, axis=1)
        itself = np.repeat(np.eye(len(boats), dtype=bool)[receivers], 6, axis=1)
        unread = np.repeat(~sizes.reshape(-1, 3, len(column)).any(axis=1), 3, axis=0)
        return cls(
            sizes, ~(linked | itself), linked & unread & np.tile(_at_stake(gain), len(boats))
        )

    @classmethod
    def stacked(cls, parts: Sequence[GainBlocks]) -> GainBlocks:
        arrays = ((part.sizes, part.forbidden, part.removed) for part in parts)
        return cls(*(np.vstack(same) for same in zip(*arrays, strict=True)))

    @cached_property
    def pixels(self) -> Array:
        """Red, green and blue bytes for each cell."""
        relative = self.sizes / (self.sizes.max(initial=0) or 1)
        depth = 1 + np.log10(np.maximum(relative, 10.0**-DECADES))[:, :, None] / DECADES
        pixels = _bytes(_PALEST) * (1 - depth) + _bytes(_DARKEST) * depth
        unused = self.sizes == 0
        pixels[unused] = _bytes(style.PAPER)
        pixels[self.removed] = _bytes(style.REMOVED)
        pixels[self.forbidden & unused] = _bytes(style.FORBIDDEN)
        return np.ascontiguousarray(pixels.round(), dtype=np.uint8)

    def describe(self, row: int, column: int) -> str:
        if self.sizes[row, column]:
            return f"largest coefficient {self.sizes[row, column]:.3g}"
        if self.forbidden[row, column]:
            return "forbidden by the topology"
        return "removed by sparsity" if self.removed[row, column] else "no term"


def _at_stake(gain: Gain) -> Array:
    """Which of a neighbour's states the gain could read, if sparsity or a budget was at work."""
    learner = gain.settings.get("learner") or {}
    if not any(learner.get(key) for key in ("sparsity", "state_budget", "link_budget")):
        return np.zeros(6, dtype=bool)
    lifting = learner["lifting"].replace("body_frame", "trigonometric")  # which reads the same
    shared = Basis(6, lifted_translation(lifting, learner["order"], 0))
    return np.asarray(shared.reads.any(axis=0))


def _bytes(colour: str) -> Array:
    return np.array(list(bytes.fromhex(colour[1:])), dtype=float)
