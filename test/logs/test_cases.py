"""Files in the shapes that users bring, through the command line."""

import json
import re
from pathlib import Path

import pytest

from carleman_rl_ros.cli.main import main
from carleman_rl_ros.learning import load_gain

FILES = Path(__file__).parents[1] / "data" / "files"


@pytest.fixture
def run(tmp_path, capsys):
    """Gives the exit code and all that was printed. `more` is added to the problem file."""

    def run(case, *logs, more="", command="learn"):
        file = tmp_path / "file.yaml"
        file.write_text(next((FILES / case).glob("*.yaml")).read_text() + more)
        paths = ["--log", *(str(FILES / case / log) for log in logs)] if logs else []
        code = main([command, str(file), *paths, "--out", f"{tmp_path}/out", "--overwrite"])
        return code, "".join(capsys.readouterr())

    run.gain = lambda: load_gain(tmp_path / "out/gain.json")
    run.summary = lambda: json.loads((tmp_path / "out/summary.json").read_text())
    return run


@pytest.mark.parametrize(
    ("case", "logs", "runs"),
    [
        ("binary_log_garbage_message", ["log.mat"], "1 run"),
        ("csv_per_topic", ["logs"], "1 run"),
        ("folder_of_bags", ["bags"], "2 runs"),
        ("folder_of_bags", ["bags/run1", "bags/run2"], "2 runs"),
        ("folder_with_index_csv", ["logs"], "1 run"),
        ("folder_with_index_csv", ["logs/run1.csv", "logs/runs.csv"], "1 run"),
        ("headerless_dat", ["run.dat"], "1 run"),
        ("sparse_export_false_loss_note", ["log.csv"], "1 run"),
    ],
)
def test_one_boat_logged_in_many_ways_gives_one_gain(case, logs, runs, run):
    code, said = run(case, *logs)
    assert code == 0
    assert run.gain().linear_part.item() == pytest.approx(19.4, rel=0.03)
    assert f"Read {runs}:" in said
    assert "Gaps and missing" not in said
    assert ("Skipped" in said and "runs.csv" in said) == ("index" in case)


def test_drag_ahead_and_astern_is_fitted(run):
    assert run("ahead_and_astern_drag", "log.csv")[0] == 0
    model = run.summary()["model"]
    assert run.summary()["equilibrium"]["inputs"]["thrust"] == pytest.approx(16, abs=0.2)
    assert model["held_out_rms_error"]["surge"] < 0.013
    assert model["rms_error_of_linear_least_squares"]["surge"] > 0.2


def test_a_bag_with_no_definitions_is_read_with_its_msg_files(run, tmp_path):
    case, more = "bag_custom_type_no_definition", "log: {messages: my_boat}\n"
    code, said = run(case, "bag")
    assert code == 2
    assert "lacks the definition of my_boat/msg/Thrust" in said
    assert "log.messages" in said
    definition = tmp_path / "my_boat/msg/Thrust.msg"
    definition.parent.mkdir(parents=True)
    definition.write_text("float32 data\n")
    assert "another definition" in run(case, "bag", more=more)[1]
    definition.write_text("# In newtons.\nfloat64 data\n")
    assert run(case, "bag", more=more)[0] == 0
    assert run.gain().linear_part.item() == pytest.approx(19.4, rel=0.03)


def test_a_closed_loop_log_shows_the_effect_of_its_input(run):
    code, said = run("closed_loop_no_effect", "log.csv")
    assert code == 0
    assert run.gain().linear_part.item() > 0
    assert "Plain linear least squares" in said


def test_degrees_in_a_header_are_converted(run):
    code, said = run("deg_header_read_as_radians", "log.csv")
    assert code == 0
    assert run.gain().linear_part.ravel() == pytest.approx([1, 3.062], rel=0.01)
    assert re.search(r"Psi: .* rad, from deg", said)


def test_milliseconds_are_not_taken_for_seconds(run):
    code, said = run("ms_time_read_as_seconds", "log.csv")
    assert code == 2
    assert "log.time_unit" in said
    assert "step of 100 s" in said


@pytest.mark.parametrize(
    ("case", "cause"),
    [("comma_in_flow_equation", "quotes"), ("ros_parameters_wrapper", "ros__parameters")],
)
def test_a_slip_in_yaml_is_named(case, cause, run):
    code, said = run(case)
    assert code == 2
    assert cause in said
    assert "not known" not in said


@pytest.mark.parametrize("command", ["learn", "simulate"])
@pytest.mark.parametrize(
    ("case", "doubt"),
    [("fleet_heading_in_degrees", "write 90deg"), ("fleet_latlon_targets", "a latitude and")],
)
def test_a_fleet_in_other_units_is_warned_of(case, doubt, command, run):
    assert re.search(f"Warning: .*{doubt}", run(case, command=command)[1])


def test_a_state_that_never_returns_is_not_said_to_settle(run):
    _, said = run("unweighted_integrator_called_stable")
    assert "nothing brings p back" in said
    assert "cost.Q" in said
    assert "200 of 200" not in said
