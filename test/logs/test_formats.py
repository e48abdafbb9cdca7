"""One run in each binary format, and files that are no log."""

import gzip
import io

import numpy as np
import pytest
from logs.writers import DataFlashWriter, tlog_entry, ulog
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from pyulog import ULog
from scipy.io import savemat

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.problems import read_problem
from carleman_rl_ros.problems.logs import progress

TIMES = np.arange(300) / 10
HEADING, SPEED, PULSE = 0.4 * TIMES - 1, 1 + np.sin(TIMES), np.round(1500 + 200 * np.cos(TIMES))
ROWS = list(zip(TIMES, HEADING, SPEED, PULSE, strict=True))
TURN = 2 * np.pi


def dataflash(path):
    log = DataFlashWriter()
    log.declare("ATT", "QC", "TimeUS,Yaw", "-h")
    log.declare("XKF1", "QBf", "TimeUS,C,VN", "-#-")
    log.declare("RCOU", "QH", "TimeUS,C1")
    for time, heading, speed, pulse in ROWS:
        now = 1e6 * (time + 30)
        log.add("ATT", now, np.degrees(heading % TURN))
        log.add("XKF1", now, 0, -speed)
        log.add("XKF1", now, 1, speed)
        log.add("RCOU", now, pulse)
    path.write_bytes(log.data)
    return "ATT.Yaw", "XKF1[1].VN", "RCOU.C1"


def telemetry(path):
    mav, entries = mavlink.MAVLink(None, 1, 1), []
    for time, heading, speed, pulse in ROWS:
        ms, bearing = round(1e3 * (time + 30)), int(100 * np.degrees(heading % TURN))
        place = mav.global_position_int_encode(ms, 0, 0, 0, 0, round(100 * speed), 0, 0, bearing)
        outputs = mav.servo_output_raw_encode(1000 * ms, 0, *[int(pulse)] * 8)
        late = time + 0.03 * (ms % 300 == 0)
        entries += [tlog_entry(late, message.pack(mav)) for message in (place, outputs)]
    path.write_bytes(b"".join(entries))
    return "GLOBAL_POSITION_INT.hdg", "GLOBAL_POSITION_INT.vx", "SERVO_OUTPUT_RAW.servo1_raw"


def px4(path):
    turns = np.column_stack([np.cos(HEADING / 2), 0 * TIMES, 0 * TIMES, np.sin(HEADING / 2)])
    topics = {
        "vehicle_attitude": (TIMES, {"q": turns}),
        "vehicle_local_position": (TIMES, {"vx": SPEED}),
        "actuator_outputs": (TIMES, {"output": np.column_stack([0 * PULSE, PULSE])}),
    }
    ULog(io.BytesIO(ulog(topics))).write_ulog(str(path))
    return "vehicle_attitude.q.yaw", "vehicle_local_position.vx", "actuator_outputs.output[1]"


def matlab(path):
    trial = {"time_ms": 1e3 * TIMES, "psi_deg": np.degrees(HEADING % TURN), "u": SPEED[:, None]}
    savemat(path, {"trial": trial, "pwm": np.column_stack([0 * PULSE, PULSE])}, do_compression=True)
    return "trial.psi_deg", "u", "pwm(:,2)"


WRITERS = {"log.BIN": dataflash, "log.tlog": telemetry, "log.ulg": px4, "log.mat": matlab}


def read(path, sources, **log):
    columns = dict(zip(("heading", "speed", "pulse"), sources, strict=True))
    plant = {"states": ["heading", "speed"], "inputs": ["pulse"], "angles": ["heading"]}
    file, lines = path.with_name("problem.yaml"), []
    file.write_text(
        str({"plant": plant, "cost": {"Q": 1, "R": 1}, "log": {"columns": columns} | log})
    )
    return read_problem(file).layout.read(path, lines.append, lines.append), "\n".join(lines)


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_run_in_si_units(name, tmp_path):
    sources = WRITERS[name](tmp_path / name)
    (run,), said = read(tmp_path / name, sources, **{"time": "time_ms"} if "mat" in name else {})
    assert run.times - run.times[0] == pytest.approx(TIMES, abs=1e-6)
    assert np.cos(run.states[:, 0] - HEADING) == pytest.approx(1, abs=1e-6)
    assert np.ptp(run.states[:, 0]) == pytest.approx(np.ptp(HEADING), abs=1e-3)
    assert run.states[:, 1] == pytest.approx(SPEED, abs=0.006)
    assert run.inputs[:, 0] == pytest.approx(PULSE[:-1])
    assert "1 run: 300 samples over 29.9 s, with a step of 0.1 s" in said


@pytest.mark.parametrize("name", list(WRITERS)[:3])
def test_a_log_that_was_cut_short_is_read_as_far_as_it_goes(name, tmp_path):
    path = tmp_path / name
    sources = WRITERS[name](path)
    path.write_bytes(path.read_bytes()[: 2 * path.stat().st_size // 3])
    (run,), _ = read(path, sources)
    assert 18 < run.duration < 21


@pytest.mark.parametrize("name", WRITERS)
def test_a_long_log_tells_of_its_progress(name, tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "LONG", 0)
    assert f"Reading {name}" in read(tmp_path / name, WRITERS[name](tmp_path / name))[1]


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_log_is_read_or_refused_and_never_printed(name, tmp_path, capfd):
    path, rng = tmp_path / name, np.random.default_rng(0)
    sources = WRITERS[name](path)
    whole = np.frombuffer(path.read_bytes(), np.uint8)
    for _ in range(15):
        damaged = whole.copy()
        damaged[rng.integers(16, len(whole), 12)] = rng.integers(0, 256, 12)
        path.write_bytes(damaged.tobytes())
        try:
            said = read(path, sources)[1]
        except InputError as error:
            said = str(error)
        assert said.replace("\n", "").isprintable()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (np.random.default_rng(0).bytes(5000), "a binary file of no kind that can be read"),
        (gzip.compress(b"time,speed\n" * 99), "compressed. Unpack it"),
        (b"MATLAB 7.3 MAT-file" + bytes(600), "'-v7'"),
        (b"\x89HDF\r\n\x1a\n" + bytes(600), "HDF5"),
    ],
    ids=["random", "gzip", "matlab", "hdf5"],
)
def test_another_binary_file_is_named_and_none_of_it_is_shown(data, cause, tmp_path):
    (tmp_path / "log.csv").write_bytes(data)
    with pytest.raises(InputError, match=cause) as refusal:
        read(tmp_path / "log.csv", "abc")
    assert str(refusal.value).isascii()


FINE = np.arange(-10, 620) / 20
ON_THEIR_OWN_TIMES = {
    "structs": lambda signals: {
        name: {"time": 1e9 + t, name: values} for name, (t, values) in signals.items()
    },
    "simulink": lambda signals: {
        name: {"time": t, "signals": {"values": values}} for name, (t, values) in signals.items()
    },
    "units": lambda signals: {
        name: {"time": np.nan * t, "time_ms": 1e3 * t, "Data": values}
        for name, (t, values) in signals.items()
    },
    "matrices": lambda signals: {name: np.column_stack(pair) for name, pair in signals.items()},
    "vectors": lambda signals: {
        key: vector
        for name, pair in signals.items()
        for key, vector in zip((f"t_{name}", name), pair, strict=True)
    },
}


@pytest.mark.parametrize("layout", ON_THEIR_OWN_TIMES)
def test_each_matlab_signal_is_read_on_its_own_times(layout, tmp_path):
    late = TIMES + 2.05  # as many as the heading has, so only its own times tell them apart
    signals = {"psi": (TIMES, HEADING), "u": (late, 0.1 * late), "pwm": (FINE, 1500 + FINE)}
    savemat(tmp_path / "log.mat", ON_THEIR_OWN_TIMES[layout](signals))
    (run,), _ = read(tmp_path / "log.mat", signals)
    times = (run.states[:, 0] + 1) / 0.4
    assert times[[0, -1]] == pytest.approx([2.1, 29.9], abs=0.06)
    assert run.states[:, 1] == pytest.approx(0.1 * times, abs=1e-5)
    assert run.inputs[:, 0] == pytest.approx(1500 + times[:-1] + 0.025, abs=1e-4)


def test_a_matlab_signal_that_fits_no_times_is_named(tmp_path):
    savemat(tmp_path / "log.mat", {"time": TIMES, "psi": HEADING, "u": SPEED, "pwm": FINE})
    with pytest.raises(InputError, match="pwm has 630 values where time has 300"):
        read(tmp_path / "log.mat", ("psi", "u", "pwm"))


@pytest.mark.parametrize("idle", ["", "NaN", "0", "2026-05-04", "seldom"])
@pytest.mark.parametrize("clock", ["timeStamp", "Time [s]"])
def test_a_column_of_time_that_holds_none_is_passed_over_or_named(idle, clock, tmp_path):
    lines = [f"time,psi,u,pwm,{clock}"]
    for row, (time, *values) in enumerate(ROWS):
        cell = ("" if row % 50 else row) if idle == "seldom" else idle
        lines.append(",".join(map(str, (cell, *values, time))))
    (path := tmp_path / "log.csv").write_text("\n".join(lines))
    (run,), said = read(path, ("psi", "u", "pwm"))
    assert run.times == pytest.approx(TIMES)
    assert f"{clock!r} is the time" in said
    if idle != "seldom":
        with pytest.raises(InputError, match=r"name the right one in log\.time"):
            read(path, ("psi", "u", "pwm"), time="time")


@pytest.mark.parametrize(
    ("header", "sources", "keys"),
    [("Time Stamp,psi,u,pwm,", ("psi", "u", "pwm"), {}), ("Values,,,,", "234", {"time": 1})],
)
def test_columns_with_no_title_may_come_last(header, sources, keys, tmp_path):
    rows = (",".join(map(str, (*row, number))) for number, row in enumerate(ROWS))
    (path := tmp_path / "log.csv").write_text("\n".join([header, *rows]))
    (run,), _ = read(path, sources, **keys)
    assert run.states[:, 1] == pytest.approx(SPEED)
