"""The gain: its equations, its bounds, and gain.json."""

import json
from dataclasses import replace

import numpy as np
import pytest
from maths.helpers import NAMES, SEEDS, evaluated, mixed_basis

from carleman_rl_ros.learning import Gain, InputError, load_gain, save_gain


def random_gain(seed):
    rng = np.random.default_rng(seed)
    basis = mixed_basis(rng)
    coefficients = rng.normal(size=(2, len(basis))) * (rng.random((2, len(basis))) < 0.7)
    return Gain(basis, coefficients, NAMES, ("u", "w")), rng.normal(size=(6, 3))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_printed_equations_give_the_gains_own_inputs(seed):
    gain, x = random_gain(seed)
    printed = [evaluated(line.partition(" = ")[2], x[0]) for line in gain.equations(digits=15)]
    np.testing.assert_allclose(printed, gain(x[0]), rtol=1e-9)
    np.testing.assert_allclose(gain(x)[0], gain(x[0]))
    assert gain(x.reshape(2, 3, 3)).shape == (2, 3, 2)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_restricted_input_does_not_move_with_a_forbidden_state(seed):
    gain, x = random_gain(seed)
    may_read = np.array([[True, False, True], [True, True, True]])
    restricted, moved = gain.restricted(may_read), x + np.array([0, 1, 0])
    assert (restricted.reads() == may_read).all()
    np.testing.assert_allclose(restricted(moved)[:, 0], restricted(x)[:, 0])
    np.testing.assert_allclose(restricted(x)[:, 1], gain(x)[:, 1])
    np.testing.assert_allclose(gain.rows([1])(x)[:, 0], gain(x)[:, 1])


def test_a_gain_wraps_then_clips_its_states_then_clips_its_inputs():
    gain = replace(Gain.linear(-np.eye(2), "ab", "uw"), angles=(0,), region=[1, 5], limits=[9, 2])
    np.testing.assert_allclose(gain([[2 * np.pi + 0.5, 1], [4, -7]]), [[0.5, 1], [-1, -2]])
    with pytest.raises(InputError, match="2 columns"):
        gain([1, 2, 3])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_saved_gain_comes_back_to_the_last_digit(seed, tmp_path):
    gain, x = random_gain(seed)
    gain = replace(gain, region=[1, np.inf, 2], limits=[3, 4], angles=(2,), settings={"é": [1]})
    save_gain(gain, tmp_path / "gain.json")
    loaded = load_gain(tmp_path / "gain.json")
    assert np.array_equal(loaded(3 * x), gain(3 * x))
    assert (loaded.states, loaded.inputs, loaded.settings) == (NAMES, ("u", "w"), {"é": [1]})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": "other"}, "is not a gain"),
        ({"format_version": 99}, "Upgrade"),
        ({"coefficients": [[1.0]]}, "shape"),
        ({"coefficients": None}, "damaged"),
        ({"states": ["a", "a", "c"]}, "distinct"),
        ({"states": ["x", "y", "z"]}, "missing"),
        ({"terms": [[999]]}, "damaged"),
        ({"terms": [[0] * 99]}, "degree"),
        ({"factors": [{"kind": "tan", "states": ["a"]}]}, "not known"),
        ({"region": [1, -1, 1]}, "positive"),
        ({"limits": "wide"}, "damaged"),
        ({"angles": ["d"]}, "damaged"),
    ],
)
def test_a_damaged_gain_file_is_refused_with_its_cause(change, words, tmp_path):
    path = tmp_path / "gain.json"
    save_gain(random_gain(0)[0], path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=f"gain.json: .*{words}"):
        load_gain(path)


def test_a_gain_file_that_is_cut_short_or_absent_is_refused(tmp_path):
    path = tmp_path / "gain.json"
    with pytest.raises(InputError, match="cannot be read"):
        load_gain(path)
    save_gain(random_gain(0)[0], path)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(InputError, match="is not JSON"):
        load_gain(path)
