"""The terms and the delay that cross-validation finds, on plants whose own are known."""

import numpy as np
import pytest
from plants.helpers import record

from carleman_rl_ros.learning import Cost, LearningError, Plant, Recording, learn
from carleman_rl_ros.problems import read_problem

TIMES = np.arange(0, 150, 0.05)
SPEED = Plant(None, None, ["u"], ["thrust"], equilibrium={"u": 1.0})


def logged(seed, delay=0.0):
    """35 u' = thrust - 2 u - 14 u|u|, ahead and astern, with the thrust acting late."""
    rng = np.random.default_rng(seed)
    levels = rng.uniform(-25, 35, len(TIMES))
    run = record(
        lambda u, thrust: (thrust - 2 * u - 14 * u * abs(u)) / 35,
        lambda time, _: levels[int((time - delay + 1e-6) // 2.5)],
        [0],
        TIMES,
    )
    noisy = run.states + rng.normal(0, 0.01, run.states.shape)
    return Recording(TIMES, noisy, TIMES, levels[((TIMES + 1e-6) // 2.5).astype(int), None])


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("delay", [0.0, 0.4])
def test_the_drag_and_the_delay_are_found(seed, delay):
    learned = learn(SPEED, Cost([10], [0.01]), logged(seed, delay))
    assert learned.model.input_delay == pytest.approx(delay, abs=0.06)
    assert learned.dynamics.input.item() == pytest.approx(16, rel=0.03)
    assert learned.gain.linear_part.item() == pytest.approx(np.sqrt(30**2 + 1000) - 30, rel=0.06)
    assert learned.model.error.item() < 0.2 * learned.model.linear_error.item()


def test_a_gain_that_the_delay_would_upset_is_refused():
    # Near an integrator, a loop of rate k bears a delay of pi / (2 k): 0.17 s here.
    with pytest.raises(LearningError, match="delay"):
        learn(SPEED, Cost([1000], [0.01]), logged(1, 0.4))


def test_a_slow_state_that_does_return_is_called_stable(tmp_path):
    (tmp_path / "stiff.yaml").write_text(
        "plant: {states: [p, v], inputs: [w], dynamics: {p: -0.1*p + v, v: -1000*v + w}}\n"
        "cost: {Q: [0, 1], R: 1}\n"
    )
    assert "200 of 200" in str(read_problem(tmp_path / "stiff.yaml").learn())
