"""`refine_time` covers all of refinement. The clock here ticks only while the plant is called."""

import math

import pytest

from carleman_rl_ros.learning import Cost, Plant, deadline, learn

ONE_STEP = 4 * 200  # calls: the stages of a Runge-Kutta step, for every start
ONE_STEP_BACK = 4 * 2 * 128  # and of its adjoint, by central differences


def refined_within(calls, monkeypatch):
    clock, read = [0], []

    def drift(z):
        clock[0] += 1
        return [math.sin(2 * z[0])]

    monkeypatch.setattr(deadline, "now", lambda: read.append(clock[0]) or clock[0])
    ends = []
    learned = learn(
        Plant(drift, [[1]], 1, 1),
        Cost([1], [1]),
        method="model",
        order=1,
        region=2,
        refine=True,
        refine_time=calls,
        progress=lambda _: ends.append(clock[0]),
    )
    return learned, ends[-1] - read[0]


@pytest.mark.parametrize("calls", [3_000, 40_000, 60_000, 90_000])
def test_time_runs_out_in_the_set_up_a_check_or_the_first_descent(calls, monkeypatch):
    learned, spent = refined_within(calls, monkeypatch)
    assert spent <= calls + max(ONE_STEP, ONE_STEP_BACK)
    assert learned.refinement["out_of_time"]
    assert "refine_time" in learned.notes[-1]


def test_time_is_kept_back_to_check_the_steps_that_were_made(monkeypatch):
    learned, spent = refined_within(220_000, monkeypatch)
    assert spent <= 220_000
    assert learned.refinement["out_of_time"]
    assert learned.refinement["held_out_cost_ratio"] < 1
