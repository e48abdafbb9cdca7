"""A rudder boat's reference leaves on its heading, and turns no tighter than it can."""

import math

import numpy as np
import pytest

from carleman_rl_ros.gnc.guidance.coming_round import with_opening_turns

ABREAST = np.linspace([0, 20j], [60, 60 + 20j], 201)


def opened(heading, paths=ABREAST, radius=1.5, leg=slice(0, 201), is_clear=lambda _: True):
    return with_opening_turns(paths, np.array([heading, 0]), np.array([radius, 0]), leg, is_clear)


@pytest.mark.parametrize("seed", range(30))
def test_it_leaves_on_its_heading_and_can_make_every_bend(seed):
    rng = np.random.default_rng(seed)
    heading, radius = rng.uniform(-7, 7), rng.uniform(0.8, 3)
    plain = ABREAST * np.exp(1j * rng.uniform(0, 7)) * rng.uniform(0.2, 1) + 100
    paths, old = opened(heading, plain, radius, slice(0, int(rng.integers(10, 250))))
    strides = np.diff(paths[:, 0])
    assert abs(math.remainder(np.angle(strides[0]) - heading, math.tau)) < 1e-6
    bends = np.abs(np.angle(strides[1:] / strides[:-1])) / np.abs(strides[1:] + strides[:-1]) * 2
    assert bends.max() < 1 / radius
    assert paths[[0, -1]] == pytest.approx(plain[[0, -1]])
    assert (np.diff(old) >= 0).all()
    assert paths[:, 1] == pytest.approx(np.interp(old, np.arange(201), plain[:, 1]))


def test_a_boat_that_faces_its_way_goes_straight():
    paths, _ = opened(0.0)
    assert np.abs(paths[:, 0].imag).max() < 1e-6
    assert (np.diff(paths[:, 0].real) > 0).all()


def test_it_turns_to_the_side_that_is_clear_or_keeps_its_path():
    assert opened(3.0)[0][:, 0].imag.max() > 6
    paths, _ = opened(3.0, is_clear=lambda paths: paths[:, 0].imag.max() < 2)
    assert paths[:, 0].imag.min() < -6
    assert np.array_equal(opened(3.0, is_clear=lambda _: False)[0], ABREAST)


def test_a_boat_that_hardly_moves_makes_no_loop():
    plain = ABREAST * [0.01, 1]
    assert np.array_equal(opened(3.0, plain)[0], plain)
