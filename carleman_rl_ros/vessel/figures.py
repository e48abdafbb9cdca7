"""The unknowns of a boat's balance of forces, in the order in which a fit holds them."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array

# M's upper triangle, D row by row, quadratic drag, a wind force, and a bias on each axis.
UPPER = np.triu_indices(3)
MASS, DAMPING, QUADRATIC, WEATHER = slice(0, 6), slice(6, 15), slice(15, 18), slice(18, 23)
OF_HULL, UNKNOWNS = QUADRATIC.stop, WEATHER.stop
OWN_MASS, OWN_DAMPING, OWN_QUADRATIC = [0, 3, 5], [6, 10, 14], [15, 16, 17]
OWN = OWN_MASS + OWN_DAMPING + OWN_QUADRATIC
_IN_MASS = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])

UNSURE_MASS, _UNSURE_DRAG = 0.075, 0.2  # standard errors, as shares
USUAL_SPEED = 0.3  # m/s and rad/s
_AXES = ("surge", "sway", "yaw")


def _entry(matrix: str, row: int, column: int) -> str:
    return f"{matrix}.{_AXES[row]}" + f"_{_AXES[column]}" * (row != column)


NAMES = (
    *(_entry("mass", int(row), int(column)) for row, column in zip(*UPPER, strict=True)),
    *(_entry("damping", row, column) for row in range(3) for column in range(3)),
    *(_entry("quadratic_damping", axis, axis) for axis in range(3)),
)


def mass_matrix(figures: Array) -> Array:
    return np.asarray(figures[..., _IN_MASS], dtype=float)


def physical_margins(figures: Array) -> Array:
    """What no hull has below zero: M's and D's least eigenvalue, and each axis's own drag.

    The figures, and the result, lie along the last axis.
    """
    mass = mass_matrix(figures)
    damping = figures[..., DAMPING].reshape(mass.shape)
    least = [np.linalg.eigvalsh(m)[..., :1] for m in (mass, damping + damping.swapaxes(-1, -2))]
    return np.concatenate([*least, figures[..., OWN_DAMPING + OWN_QUADRATIC]], axis=-1)


def mass_errors(figures: Array, errors: Array, sways: bool = True) -> Array:
    """The standard error of each axis's mass, as a share of it.

    With no sway thrust, that axis has none. The others count their damping too, as such a boat
    is steered no faster than about 1 rad/s, and a mass that damping hides there does no harm.
    """
    if sways:
        return np.asarray(errors[OWN_MASS] / np.maximum(figures[OWN_MASS], 1e-30))
    damping = figures[OWN_DAMPING] + USUAL_SPEED * figures[OWN_QUADRATIC]
    return np.asarray(errors[OWN_MASS] / np.hypot(figures[OWN_MASS], damping) * [1, 0, 1])


def unsure(figures: Array, errors: Array) -> dict[str, float]:
    """Each axis's own figures that are uncertain, with their standard errors as shares.

    Either kind of drag is judged by the two together, at a usual speed.
    """
    drag = figures[OWN_DAMPING] + USUAL_SPEED * figures[OWN_QUADRATIC]
    sizes = np.concatenate([figures[OWN_MASS], drag, drag / USUAL_SPEED])
    shares = zip(OWN, errors[OWN] / np.maximum(sizes, 1e-30), strict=True)
    return {
        NAMES[figure]: float(share)
        for figure, share in shares
        if share > (UNSURE_MASS if figure in OWN_MASS else _UNSURE_DRAG)
    }
