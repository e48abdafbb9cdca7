"""Units that a log states, however they are spelled, and values that belie them."""

import numpy as np
import pytest

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet import read_scenario
from carleman_rl_ros.fleet.plausibility import warnings_about
from carleman_rl_ros.problems import read_problem

TIMES = np.arange(200) / 10
HEADING, RATE, RUDDER = 0.9 * np.sin(TIMES), 0.9 * np.cos(TIMES), 0.3 * np.sin(2 * TIMES)
IN_DEGREES = np.column_stack([1e3 * TIMES, *np.degrees([HEADING, RATE, RUDDER])])


def read(folder, header, table=IN_DEGREES, encoding="utf-8", separator=",", log="{}", plant=""):
    rows = (",".join(f"{value:.6f}" for value in row) for row in table)
    text = "\n".join([header, *rows]).replace(",", separator)
    (folder / "log.csv").write_bytes(text.encode(encoding))
    (folder / "problem.yaml").write_text(
        f"plant: {{states: [psi, r], inputs: [rudder], angles: [psi], {plant}}}\n"
        f"cost: {{Q: 1, R: 1}}\nlog: {log}\n"
    )
    lines = []
    layout = read_problem(folder / "problem.yaml").layout
    return layout.read(folder / "log.csv", lines.append, lines.append)[0], "\n".join(lines)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize(
    "header",
    [
        "time [ms],psi [deg],r [deg/s],rudder [deg]",
        "Time (msec),Psi (°),R (°/s),Rudder (Degrees)",
        "time [ms],psi (deg.),r [deg s-1],rudder [degré]",
        "time_ms,psi_deg,r_dps,rudder_deg",
        "time [ms],psi [deg],r [deg/s],rudder [deg]\nms,-,-,deg",
        "time,psi,r,rudder\nms,°,°/s,°",
        "time,psi,r,rudder\n[ms],[deg],[deg/sec],[DEG]",
    ],
)
def test_stated_units_are_converted(header, separator, encoding, tmp_path):
    log = "{columns: {psi: psi_deg, r: r_dps, rudder: rudder_deg}}" if "_" in header else "{}"
    run, said = read(tmp_path, header, encoding=encoding, separator=separator, log=log)
    assert run.times == pytest.approx(TIMES)
    assert run.states == pytest.approx(np.column_stack([HEADING, RATE]), abs=1e-6)
    assert run.inputs[:, 0] == pytest.approx(RUDDER[:-1], abs=1e-6)
    assert "rad/s, from deg/s" in said


@pytest.mark.parametrize("log", ["{degrees: [psi, r]}", "{columns: {r: {scale: 0.017453293}}}"])
def test_a_unit_is_not_converted_twice(log, tmp_path):
    run, _ = read(tmp_path, "time [ms],psi [deg],r [deg/s],rudder [deg]", log=log)
    assert run.states == pytest.approx(np.column_stack([HEADING, RATE]), abs=1e-6)


def test_limits_in_degrees_keep_an_input_in_degrees_and_say_so(tmp_path):
    header = "time [ms],psi [deg],r [deg/s],rudder [deg]"
    run, said = read(tmp_path, header, plant="limits: {rudder: 25}")
    assert run.inputs[:, 0] == pytest.approx(np.degrees(RUDDER[:-1]), abs=1e-5)
    assert "rudder is used in deg, as logged" in said


def test_two_units_for_one_column_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"'psi \[rad\]' has 'deg' in the row of units"):
        read(tmp_path, "time,psi [rad],r,rudder\nms,deg,deg/s,deg")


@pytest.mark.parametrize("encoding", ["mac_roman", "cp437", "gbk", "shift_jis"])
def test_a_degree_sign_in_another_code_page_is_not_passed_over(encoding, tmp_path):
    _, said = read(tmp_path, "time [ms],psi [deg],r [°/s],rudder [°]", encoding=encoding)
    assert said.count("If that means degrees") == 2


def test_degrees_that_nothing_states_are_refused(tmp_path):
    compass = IN_DEGREES.copy()
    compass[:, 1] = 30 * TIMES % 360
    for table in (IN_DEGREES, compass):
        with pytest.raises(InputError, match=r"psi .* log\.degrees"):
            read(tmp_path, "time [ms],psi,r,rudder", table)


@pytest.mark.parametrize(
    ("start", "target", "doubted"),
    [
        ([0, 0, 0], [5, 3, 90], True),
        ([0, 0, 0], [5, 3, "90deg"], False),
        ([0, 0, -6.28], [63, 10, 6.28], False),
        ([63.43951, 10.39851, 0], [63.43962, 10.3987, 0], True),
        ([10.39851, 63.43951, 0], [10.3987, 63.43962, 0], True),
    ],
)
def test_only_a_pose_in_other_units_is_doubted(start, target, doubted):
    boats = [{"name": "a", "start": start, "target": target}]
    assert bool(warnings_about(read_scenario({"boats": boats}))) == doubted
