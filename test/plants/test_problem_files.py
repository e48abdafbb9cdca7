"""Problem files, from their equations to the command's exit status."""

import json

import numpy as np
import pytest

from carleman_rl_ros.cli.main import main
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import describe_settings
from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.learning import load_gain
from carleman_rl_ros.problems import read_problem
from carleman_rl_ros.problems.equations import number, parse
from carleman_rl_ros.problems.schema import ProblemSettings

OSCILLATOR = config_file("oscillator.yaml").read_text()
RATE = "-x1 + x2*x1**2/2 + x1*x2 + (1 + x1)*u"


def written(folder, text, encoding="utf-8"):
    path = folder / "problem.yaml"
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3**2", 512),
        ("2*3^-1", 2 / 3),
        ("8/4/2 - 1 - 1", -1),
        ("1.5e1 + .5 + 2.", 17.5),
        ("Sin(pi/6) + cos(0) + tan(pi/4)", 2.5),
        ("ln(e) + log(e^2) + log10(1000) + exp(0)", 7),
        ("sqrt(16) + abs(-2) + sign(-3) + tanh(0)", 5),
        ("atan2(-1, -1) + asin(1) + acos(0) + atan(1)", np.pi / 2),
        ("max(2, 5) - min(2, 5) + hypot(3, 4) + pow(2, 3)", 16),
        ("lambda\u00b2 \u00d7 2", 18),
        ("+".join(["1"] * 5000), 5000),
    ],
    ids=lambda case: str(case)[:30],
)
def test_an_equation_has_its_usual_meaning(text, value):
    assert number(text, "key", {"lambda": 3}) == pytest.approx(value)


def test_an_equation_is_split_into_its_drift_and_what_multiplies_each_input():
    parts = parse("3 - (u - 2*(v + 1))/4*x + u^1", "key", {"x": 2}, ["u", "v"])
    assert parts == {None: 4, "u": 0.5, "v": 1}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("*u", "*u^2", "plant.dynamics.x2.*not input-affine: the input u"),
        ("*u", "*u*u", "not input-affine"),
        ("*u", "*sin(u)", r"u stands in sin\(\)"),
        ("*u", "/u", "divisor"),
        ("*u", "*u + x3", "unknown name 'x3'"),
        ("*u", "*u + sine(x1)", "Did you mean 'sin"),
        ("*u", "*u + 2x1", "lacks an operator before 'x1'"),
        ("*u", "*u + 0,5*x1", "decimal point"),
        ("*u", "*(u", "brackets"),
        ("*u", "*u +", "ends where"),
        ("*u", "*u + x1/0", "not a finite number"),
        ("*u", "*u + 9^9^9", "not a finite number"),
        ("*u", "*u + " + "(" * 500, "nested over"),
        ("*u", "*u + x1.real", r"cannot hold '\.'"),
        ("*u", "*u + 1", "origin is no equilibrium: there x2 changes at 1"),
        ("*u", "*u + 1/x1", "no equilibrium"),
        ("*u", "", "stands nowhere"),
        ("    x1: x2\n", "", "plant.dynamics.x1: is missing"),
        ("    x1: x2", "    x1: x2\n    x9: x2", "'x9' is not known"),
        ("[u]", "[x1]", "names two"),
        ("[u]", "[u]\n  constants: {x1: 2}", "also a state"),
        ("[u]", "[u]\n  equilibrium: {x2: 1}", "no equilibrium: there x1"),
        ("[u]", "[u]\n  angles: [theta]", "plant.angles: 'theta'"),
        ("R: [[1]]", "R: [[0]]", "R must be positive definite"),
        ("[[0, 0], [0, 1]]", "[[0, 1], [0, 1]]", "Q must be symmetric"),
        ("[[0, 0], [0, 1]]", "[1, 1, 1]", "cost.Q"),
        ("order: 2", "order: 20", "learner.order.*at most 9"),
        ("on_policy", "on_polcy", "Did you mean 'on_policy'"),
        ("[0.8, 0.8]", "[0,8, 0,8]", "learner.region"),
    ],
    ids=lambda case: case[:24],
)
def test_a_fault_is_refused_by_name_before_anything_is_written(old, new, words, tmp_path, capsys):
    path = written(tmp_path, OSCILLATOR.replace(old, new))
    with pytest.raises(InputError, match=words):
        read_problem(path).learn()
    assert main(["learn", str(path), "--out", str(tmp_path / "out")]) == 2
    assert str(path) in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_code_in_an_equation_is_not_run(tmp_path):
    mark = tmp_path / "mark"
    with pytest.raises(InputError, match="unknown name 'open'"):
        read_problem(written(tmp_path, OSCILLATOR.replace(RATE, f"open('{mark}', 'w') + u")))
    assert not mark.exists()


@pytest.mark.parametrize("kink", ["abs(x2)", "sign(x2)", "sqrt(abs(x2))"])
def test_the_model_method_refuses_a_kink_at_the_equilibrium(kink, tmp_path):
    problem = read_problem(written(tmp_path, OSCILLATOR.replace(RATE, f"u - x1 - {kink}")))
    with pytest.raises(InputError, match="x2: has no derivative in x2"):
        problem.learn(method="model")


def test_constants_drag_and_a_free_trim_are_read(tmp_path):
    text = """
    plant:
      states: v
      inputs: thrust
      constants: {m: 20, d: m/10, cruise: sqrt(4)}
      dynamics: {v: (thrust - d*v*abs(v))/m}
      equilibrium: {v: cruise}
      limits: {thrust: [0, 30]}
    cost: {Q: 1, R: {thrust: 0.01}}
    learner: {method: model}
    """
    learned = read_problem(written(tmp_path, text)).learn()
    assert learned.dynamics.input == pytest.approx([8])
    assert learned.gain.limits == pytest.approx([8])
    assert learned.stability.poles[0] == pytest.approx(-np.hypot(0.4, 0.5))


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text, "utf-8-sig"),
        (lambda text: text.replace("\n", "\r\n"), "utf-16"),
        (lambda text: text.replace("\n", "\r") + "# 25\u00b0\r", "cp1252"),
        (lambda text: text.replace("on_policy", "On-Policy").replace("l_gain", "l-Gain"), "utf-8"),
        (lambda text: text.replace("**", "^").replace("-x1", "\u2212x1"), "utf-8"),
    ],
)
def test_a_file_saved_another_way_gives_the_same_gain(change, encoding, tmp_path):
    clean = read_problem(config_file("oscillator.yaml")).learn().gain
    gain = read_problem(written(tmp_path, change(OSCILLATOR), encoding)).learn().gain
    assert np.array_equal(gain.coefficients, clean.coefficients)


def test_the_command_writes_a_gain_and_its_summary_and_keeps_an_earlier_run(tmp_path, capsys):
    command = ["learn", "config/oscillator.yaml", "--out", str(tmp_path)]
    assert main(command) == 0
    assert "u = -1*x2 - 1*x1*x2" in capsys.readouterr().out
    assert load_gain(tmp_path / "gain.json")([0.5, 0.4]) == pytest.approx([-0.6], abs=1e-4)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["stability"]["poles"][0]["real"] == pytest.approx(-0.5, abs=1e-4)
    assert summary["iterations"][-1]["gain_change"] < 1e-6
    assert main(command) == 2
    assert main([*command, "--overwrite"]) == 0


def test_a_failure_to_learn_exits_with_one_and_leaves_no_gain(tmp_path, capsys):
    path = written(tmp_path, OSCILLATOR + "  max_iterations: 1\n")
    assert main(["learn", str(path), "--out", str(tmp_path / "out")]) == 1
    assert "out of iterations" in capsys.readouterr().err
    assert not (tmp_path / "out" / "gain.json").exists()


def test_every_key_is_described_for_the_reference():
    described = {key: description for key, _, _, description in describe_settings(ProblemSettings)}
    assert {"plant.dynamics", "cost.Q", "learner.refine", "log.columns"} <= set(described)
    assert all(description.endswith(".") for description in described.values())
