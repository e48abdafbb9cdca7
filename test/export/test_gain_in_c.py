"""`carleman_gain` beside the gain in Python."""

import ctypes
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from export.compiled import compiled, gain_in_c
from fleet.fleets import BY_MODEL, blueboats_gain, default_gain, launch_gain, scenario

from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.terms import cosine_minus_one, fade, product, signed_square, sine
from carleman_rl_ros.cli.main import main
from carleman_rl_ros.export import export_c
from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.fleet import learn_fleet
from carleman_rl_ros.learning import Gain, InputError, load_gain, save_gain

RELEASED = Path(__file__).parents[1] / "data" / "released"
SPRING = Gain.linear([[2, 3]], ["x", "v"], ["force"])


def in_map_frame(lifting):
    return lambda: learn_fleet(scenario(boats=2, learner=BY_MODEL | {"lifting": lifting}))


def every_factor():
    terms = [(), sine(0), cosine_minus_one(0), product(signed_square(1), fade((1, 2), 2.0))]
    basis = Basis(3, [*terms, *Basis.complete(3, 5).terms])
    K = np.random.default_rng(0).normal(size=(3, len(basis))) * [[1], [0], [1]]
    return Gain(basis, K, ("a", "b", "c"), ("u", "v", "w"), [np.inf, 2, 3], [50, 1, np.inf], (0,))


GAINS = {
    "body frame": default_gain,
    "two propellers": blueboats_gain,
    "rudder": launch_gain,
    **{lifting: in_map_frame(lifting) for lifting in ("trigonometric", "polynomial", "reduced")},
    "version 1": lambda: load_gain(RELEASED / "run" / "gain.json"),
    "every factor": every_factor,
    "zero": lambda: Gain.linear([[0]], ["x"], ["u"]),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", GAINS)
def test_it_equals_python_on_1000_random_states(tmp_path, kind):
    gain, rng = GAINS[kind](), np.random.default_rng(1)
    states = rng.normal(size=(1000, len(gain.states))) * np.geomspace(1e-3, 10, 1000)[:, None]
    found = list(map(gain_in_c(gain, tmp_path), states))
    np.testing.assert_allclose(found, gain(states), rtol=1e-9, atol=1e-9)


def test_a_state_that_is_not_a_number_is_not_hidden_by_the_limits(tmp_path):
    limited = replace(SPRING, region=[1, 1], limits=[1])
    assert np.isnan(gain_in_c(limited, tmp_path)([np.nan, 0])).all()


def test_names_stay_text(tmp_path):
    names = ['"; int x; //', "*/ #error /*", "a\nb\\", "??/", "Ångström θ", "{states}%s", "\x017"]
    gain_in_c(Gain.linear([np.ones(len(names))], names, ["int main"]), tmp_path)
    listed = (ctypes.c_char_p * len(names)).in_dll(
        compiled(tmp_path, "gain"), "carleman_state_names"
    )
    assert [name.decode() for name in listed] == names


def test_the_command_keeps_what_an_earlier_export_wrote(tmp_path, capsys):
    save_gain(SPRING, tmp_path / "gain.json")
    words = ["export", str(tmp_path / "gain.json"), "--out", str(tmp_path)]
    assert main(words) == 0
    first = (tmp_path / "carleman_gain.c").read_text()
    assert (main(words), main([*words, "--overwrite"])) == (2, 0)
    assert "--overwrite" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.rglob("*.c")] == [first] * 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--boat", "boat1"], "--boat: needs the fleet that has it"),
        (["--scenario", config_file("formation.yaml")], "boat: is missing. Give one of boat1,"),
        (["--scenario", config_file("formation.yaml"), "--boat", "bot1"], "is not a boat"),
        (["--scenario", config_file("formation.yaml"), "--boat", "boat1"], "not a fleet's gain"),
    ],
)
def test_a_request_that_cannot_be_met_is_named_and_writes_nothing(tmp_path, capsys, words, cause):
    save_gain(SPRING, tmp_path / "gain.json")
    given = [tmp_path / "gain.json", "--out", tmp_path / "c", *words]
    assert main(["export", *map(str, given)]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "c").exists()


def test_what_is_no_gain_is_refused(tmp_path):
    with pytest.raises(InputError, match="gain: is a dict"):
        export_c({}, tmp_path)
