"""A body-frame gain as a few terms for each input, for people to read."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.terms import state
from carleman_rl_ros.synthesis.body_frame.law import BodyFrameLaw
from carleman_rl_ros.synthesis.body_frame.terms import DEGREES, MOTIONS, THEIRS, term_of
from carleman_rl_ros.vessel.states import INPUTS, STATES

_NAMES = ("ahead", "left", *STATES[2:], *THEIRS, "fade")
_NUMBER = {name: index for index, name in enumerate(_NAMES)}
_MOST_TERMS = 5
_CLOSE = 0.05  # of the thrust's RMS
_SAMPLES = 3000
_PER_FACTOR = 0.9  # of two terms that explain as much, the shorter reads better


def short_equations(law: BodyFrameLaw, parameters: Array, tracks: Array) -> list[list[str]]:
    """For each boat and input, the few terms that best stand for the gain along the tracks.

    The gain's own largest terms would mislead, as they partly cancel. So these are fitted anew.
    """
    law.use(parameters)
    x = np.hstack(list(tracks)).astype(float)
    x = x[:, :: 1 + x.shape[1] * min(map(len, law.members)) // _SAMPLES]
    wanted, tape = law.forward(x)
    by_kind = []
    for kind, boats in enumerate(law.members):
        lines = []
        for axis, name in enumerate(INPUTS):
            places, motions = np.divmod(np.flatnonzero(law.free[3 * kind + axis]), MOTIONS)
            pairs = zip(places.tolist(), motions.tolist(), strict=True)
            terms = [term_of(*pair, _NUMBER, state(_NUMBER["fade"])) for pair in pairs]
            values = law.terms(tape, boats, law.free[3 * kind + axis])
            values = values.reshape(len(terms), -1) * law.length ** DEGREES[places, None]
            merits = _PER_FACTOR ** np.array([len(term) for term in terms])
            chosen, fitted, misfit = _few_terms(values, wanted[3 * boats + axis].ravel(), merits)
            basis = Basis(len(_NAMES), (terms[index] for index in chosen))
            (line,) = Gain(basis, -fitted[None], _NAMES, (name,)).equations(digits=3)
            lines.append(f"{line}  (within {misfit:.0%})")
        by_kind.append(lines)
    return [by_kind[kind] for kind in law.kinds]


def _few_terms(values: Array, target: Array, merits: Array) -> tuple[list[int], Array, float]:
    """Rows chosen best first, their coefficients, and the relative RMS misfit."""
    chosen: list[int] = []
    rest, left = values.copy(), target.copy()
    floor = 1e-9 * np.einsum("ts,ts->t", values, values) + 1e-300
    while len(chosen) < _MOST_TERMS and np.linalg.norm(left) >= _CLOSE * np.linalg.norm(target):
        squares = np.einsum("ts,ts->t", rest, rest) + floor
        chosen.append(int((merits * (rest @ left) ** 2 / squares).argmax()))
        unit = rest[chosen[-1]] / np.sqrt(squares[chosen[-1]])
        left -= unit * (unit @ left)
        rest -= np.outer(rest @ unit, unit)
    fitted = np.linalg.lstsq(values[chosen].T, target, rcond=None)[0]
    return chosen, fitted, float(np.linalg.norm(left) / np.linalg.norm(target))
