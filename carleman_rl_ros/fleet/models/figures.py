"""The unknowns of a boat's balance of forces, in the order in which a fit holds them."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array

# M's upper triangle, D row by row, quadratic drag, a wind force, and a bias on each axis.
UPPER = np.triu_indices(3)
MASS, DAMPING, QUADRATIC, WEATHER = slice(0, 6), slice(6, 15), slice(15, 18), slice(18, 23)
OF_HULL, UNKNOWNS = QUADRATIC.stop, WEATHER.stop
OWN_MASS, OWN_DAMPING, OWN_QUADRATIC = [0, 3, 5], [6, 10, 14], [15, 16, 17]

_AXES = ("surge", "sway", "yaw")


def _entry(matrix: str, row: int, column: int) -> str:
    return f"{matrix}.{_AXES[row]}" + f"_{_AXES[column]}" * (row != column)


NAMES = (
    *(_entry("mass", int(row), int(column)) for row, column in zip(*UPPER, strict=True)),
    *(_entry("damping", row, column) for row in range(3) for column in range(3)),
    *(_entry("quadratic_damping", axis, axis) for axis in range(3)),
)


def mass_matrix(figures: Array) -> Array:
    mass = np.zeros((3, 3))
    mass[UPPER] = mass.T[UPPER] = figures[MASS]
    return mass
