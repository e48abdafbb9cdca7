"""The confidence bound and the margins, against known answers."""

import numpy as np
import pytest
from scipy import signal, stats

from carleman_rl_ros.learning import Cost, Plant, learn
from carleman_rl_ros.learning.plants.confidence import claim, least_share
from carleman_rl_ros.learning.plants.margins import loop_margins


def margins(A, B, K, period=None):
    A, B, K = (np.array(matrix, float, ndmin=2) for matrix in (A, B, K))
    return loop_margins(A - B @ K, B, -K, period)


@pytest.mark.parametrize(("starts", "share"), [(459, 0.99), (4603, 0.999)])
def test_the_fewest_starts_that_show_a_share(starts, share):
    assert least_share(starts - 1, starts - 1) < share <= least_share(starts, starts)


def test_the_bound_is_the_share_at_which_so_many_successes_are_unlikely():
    assert stats.binom.sf(89, 100, least_share(90, 100, 0.95)) == pytest.approx(0.05)
    assert least_share(0, 100) == 0


def test_a_claim_is_never_rounded_up():
    assert claim(least_share(4602, 4602), 0.99) == "at least 99.89% would, with 99% confidence"
    assert claim(least_share(4603, 4603), 0.99).startswith("at least 99.9% ")


@pytest.mark.parametrize(("p", "d"), [(1, 1), (400, 0.5), (1e-4, 0.3)])
def test_a_double_integrator_under_pd(p, d):
    found = margins([[0, 1], [0, 0]], [[0], [1]], [p, d])
    crossover = np.sqrt((d**2 + np.hypot(d**2, 2 * p)) / 2)
    assert (found.lower, found.upper) == (0, np.inf)
    assert found.delay == pytest.approx(np.arctan(d * crossover / p) / crossover, rel=1e-3)


def test_a_sampled_unstable_pole_has_bounds_at_both_ends_of_the_band():
    found = margins(1.5, 1, 1, period=0.1)  # |1.5 - k| < 1
    assert (found.lower, found.upper) == pytest.approx((0.5, 2.5))


def test_an_unstable_loop_has_no_margin():
    assert "no margin" in str(margins(1, 1, 0.5))


@pytest.mark.parametrize("period", [None, 0.05])
def test_a_conditionally_stable_loop_has_the_margins_of_python_control(period):
    control = pytest.importorskip("control")
    s = control.tf("s")
    loop = control.ss(3 * (s + 0.5) ** 2 / (s**3 * (0.1 * s + 1) ** 2))
    loop = loop.sample(period) if period else loop
    response = control.frd(loop, np.geomspace(0.05, 40, 3000))
    gains, (phase,), _, _, (crossover,), _ = control.stability_margins(response, returnall=True)
    found = margins(loop.A, loop.B, loop.C, period)
    assert (found.lower, found.upper) == pytest.approx(sorted(gains)[:2], rel=1e-3)
    assert found.delay == pytest.approx(np.radians(phase) / crossover, rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_a_loop_of_several_inputs_is_stable_just_inside_its_gain_margins_alone(seed):
    rng = np.random.default_rng(seed)
    A, B = rng.normal(size=(5, 5)) * 0.6, rng.normal(size=(5, 3))
    K = signal.place_poles(A, B, rng.uniform(-0.7, 0.9, 5)).gain_matrix
    found = margins(A, B, K, period=1.0)

    def is_stable(factor):
        return np.abs(np.linalg.eigvals(A - factor * B @ K)).max() < 1

    assert all(map(is_stable, np.linspace(1.002 * found.lower + 1e-3, 0.998 * found.upper, 50)))
    assert not is_stable(1.002 * found.upper)
    assert not found.lower or not is_stable(0.998 * found.lower)


def test_a_learned_plant_has_the_bound_and_the_margins():
    learned = learn(Plant.linear([[1]], [[1]]), Cost([3], [1]), order=1)  # u = -3 x
    summary = learned.summary()["stability"]
    assert summary["margins"] == {
        "stable": True,
        "lower_gain_margin": pytest.approx(1 / 3, rel=1e-3),
        "upper_gain_margin": None,
        "delay_margin_s": pytest.approx(np.arccos(1 / 3) / np.sqrt(8), rel=1e-3),
    }
    shares = summary["region_of_attraction"]
    assert (shares["simulated"]["settled"], shares["uniform"]["settled"]) == (200, 100)
    assert learned.stability.least_share == pytest.approx(0.01 ** (1 / 100))
    assert all(part in str(learned) for part in ("at least 95.4%", "0.333 to", "no proof"))
