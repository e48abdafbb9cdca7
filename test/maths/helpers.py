"""Random bases, and references to check them against."""

import numpy as np

from carleman_rl_ros.carleman import terms
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.problems.equations import number

SEEDS = range(4)
NAMES = ("a", "b", "c")


def mixed_basis(rng):
    """Products of every kind of factor over three states."""
    kinds = (terms.state, terms.sine, terms.cosine_minus_one, terms.signed_square)
    factors = [kind(at) for kind in kinds for at in range(3)] + [terms.fade([0, 1], 2.0)]
    picks = (rng.integers(len(factors), size=rng.integers(1, 5)) for _ in range(40))
    return Basis(3, (terms.product(*(factors[at] for at in pick)) for pick in picks))


def evaluated(text, x):
    return number(text, "text", dict(zip(NAMES, x, strict=True)))


def gradient(function, x, step=1e-6):
    moves = step * np.eye(x.size).reshape(-1, *x.shape)
    return np.reshape([function(x + h) - function(x - h) for h in moves], x.shape) / (2 * step)
