import numpy as np
import pytest
from scipy.optimize import lsq_linear, minimize
from vessels.benches import LAYOUT_H, LAYOUT_T, STERN

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.vessel.allocation import Allocator, Thruster
from carleman_rl_ros.vessel.bounded_least_squares import bounded_least_squares

SETTLED = 1e9  # a period so long that turning takes no time


def allocator(layout, **changes):
    return Allocator([Thruster(**thruster | changes) for thruster in layout])


def by_hand(layout, forces, azimuths):
    total = np.zeros(3)
    for thruster, force, azimuth in zip(layout, forces, azimuths, strict=True):
        push = force * np.exp(1j * (thruster.get("angle", 0) + azimuth))
        total += push.real, push.imag, (np.conj(complex(*thruster["position"])) * push).imag
    return total


def test_three_fixed_thrusters_get_the_forces_worked_out_by_hand():
    # 100 N ahead is 50 N each; 205.4 N m over arms of 1.027 m moves 100 N from port to starboard.
    result = allocator(LAYOUT_T).allocate(np.array([100, 30, 205.4]), 0.05)
    assert result.forces == pytest.approx([-50, 150, 30], abs=1e-3)


def test_two_stern_azimuths_give_sway_by_pushing_against_each_other():
    # Each gives half of the sway, and a couple of 2.374 * 100 / 2.054 N cancels its moment.
    result = allocator(LAYOUT_H).allocate(np.array([0, 100, 0]), SETTLED)
    pushes = result.forces * np.exp(1j * result.azimuths)
    assert pushes == pytest.approx([-115.58 + 50j, 115.58 + 50j], abs=0.01)


@pytest.mark.parametrize("layout", [LAYOUT_T, LAYOUT_H], ids=["fixed", "azimuth"])
@pytest.mark.parametrize("reverse", [2350, 900])
def test_any_demand_stays_within_the_limits_and_the_reported_wrench_is_the_true_one(
    layout, reverse
):
    rng, thrusters = np.random.default_rng(1), allocator(layout, max_reverse=reverse)
    for size in np.geomspace(1, 1e5, 60):
        demand = size * rng.uniform(-1, 1, 3)
        result = thrusters.allocate(demand, SETTLED)
        assert np.all((-reverse <= result.forces) & (result.forces <= 2350))
        assert np.all(np.abs(result.azimuths) <= 3.14)
        true = by_hand(layout, result.forces, result.azimuths)
        assert result.wrench == pytest.approx(true, abs=0.01)
        if size < 300:
            assert result.wrench == pytest.approx(demand, abs=0.01 * size)


def test_a_demand_beyond_the_thrusters_gets_the_nearest_wrench_that_an_optimiser_finds():
    demand = np.array([4000, 500, 3000])
    weights = np.array([1, 1, 1 / np.sqrt(2 / 3 * (2.374**2 + 1.027**2))])

    def miss(shares):
        return np.sum((weights * (by_hand(LAYOUT_T, 2350 * shares, [0] * 3) - demand) / 2350) ** 2)

    best = minimize(miss, np.zeros(3), bounds=[(-1, 1)] * 3, tol=1e-14).x
    result = allocator(LAYOUT_T).allocate(demand, 0.05)
    assert result.forces == pytest.approx(2350 * best, abs=0.5)
    assert result.forces[1] == 2350


def test_an_azimuth_turns_no_faster_than_it_can_and_the_wrench_says_so():
    thrusters, demand = allocator(LAYOUT_H, azimuth_rate=0.5), np.array([0, 100, 0])
    results = [thrusters.allocate(demand, 0.05) for _ in range(30)]
    assert np.abs(np.diff([result.azimuths for result in results], axis=0)).max() <= 0.025 + 1e-12
    assert results[0].wrench[1] < 10
    assert results[-1].wrench == pytest.approx(demand, abs=0.01)


def test_azimuths_that_are_still_turning_do_not_fight_each_other_for_a_little_sway():
    bow = LAYOUT_H[0] | {"name": "bow", "position": [2, 0]}
    thrusters = allocator([*LAYOUT_H, bow], azimuth_rate=0.5)
    results = [thrusters.allocate(np.array([0, 100, 0]), 0.05) for _ in range(80)]
    assert max(np.abs(result.forces).max() for result in results) < 300
    assert results[-1].wrench == pytest.approx([0, 100, 0], abs=0.01)


def test_an_azimuth_reverses_where_that_spares_it_half_a_turn():
    result = allocator(LAYOUT_H).allocate(np.array([-200, 0, 0]), 0.05)
    assert result.forces == pytest.approx([-100, -100], abs=0.01)


def test_an_azimuth_with_no_reverse_turns_round():
    result = allocator(LAYOUT_H, max_reverse=0).allocate(np.array([-200, 10, 0]), SETTLED)
    assert result.forces.min() > 0
    assert result.wrench == pytest.approx([-200, 10, 0], abs=0.1)


def test_when_one_azimuth_meets_its_stop_the_other_makes_up_for_it():
    demand = np.array([231, 100, 0])  # with no stops, the port thruster would point abeam
    result = allocator(LAYOUT_H, azimuth_range=0.8).allocate(demand, SETTLED)
    assert np.abs(result.azimuths).max() == pytest.approx(0.8)
    assert result.wrench == pytest.approx(demand, abs=0.1)


def test_zero_thrust_is_exactly_zero_and_turns_nothing():
    thrusters = allocator(LAYOUT_H)
    before = thrusters.allocate(np.array([0, 100, 0]), SETTLED).azimuths
    result = thrusters.allocate(np.zeros(3), 0.05)
    assert not result.forces.any()
    assert np.array_equal(result.azimuths, before)


def test_the_capacity_is_what_each_axis_gives_alone_in_its_weaker_direction():
    capacity = allocator(LAYOUT_T, max_reverse=1000).capacity
    assert capacity == pytest.approx([2000, 1000, 2054], rel=0.015)


@pytest.mark.parametrize(
    ("layout", "changes", "missing"),
    [
        (STERN[:1], {}, "go straight ahead"),
        (STERN[:1], {"position": (-2, 0)}, "turn both ways"),
        (LAYOUT_T[2:], {}, "go straight ahead"),
        (LAYOUT_T, {"position": (0, 0)}, "turn both ways"),
    ],
    ids=["one to port", "no rudder", "only sideways", "no lever"],
)
def test_a_layout_that_cannot_sail_is_refused_with_that_reason(layout, changes, missing):
    with pytest.raises(InputError, match=f"cannot {missing}.*two propellers"):
        allocator(layout, **changes)


@pytest.mark.parametrize("seed", range(3))
def test_bounded_least_squares_agrees_with_scipys(seed):
    rng = np.random.default_rng(seed)
    for count in rng.integers(1, 30, 100):
        A, b = rng.normal(size=(3, count)) / count, rng.normal(size=3) * rng.choice([0.1, 0.5, 2])
        A[:, : count // 2] = A[:, :1] if rng.random() < 0.3 else A[:, : count // 2]
        least, most = -rng.random(count) * (rng.random(count) < 0.8), 0.1 + rng.random(count)
        matrix, wanted = np.vstack([A, 1e-4 * np.eye(count)]), np.pad(b, (0, count))
        theirs = lsq_linear(matrix, wanted, (least, most), "bvls", 1e-14, max_iter=1000).x
        ours = bounded_least_squares(A, b, least, most, 1e-4)
        assert np.all((least <= ours) & (ours <= most))
        left, their_left = (np.sum((matrix @ x - wanted) ** 2) for x in (ours, theirs))
        assert left <= their_left * (1 + 1e-9)
