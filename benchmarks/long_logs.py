"""Time and memory of `carleman-rl learn --log` as a log grows, beside its own library reading it.

Run: python benchmarks/long_logs.py [MEGABYTES ...]

The CSV and MATLAB files hold only the five signals. In the others those are a small part, as in a
real log.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

PROBLEM = """
plant: {{states: [x1, x2, x3], inputs: [u1, u2]}}
cost: {{Q: 1, R: 1}}
learner: {{order: 2}}
log: {{columns: {columns}}}
"""
NAMES = ("x1", "x2", "x3", "u1", "u2")
_MAVLINK = "from pymavlink import mavutil; log = mavutil.mavlink_connection(path, robust_parsing=1)"
_ALL = "; all(True for _ in iter(lambda: log.recv_match(type={0!r}), None))"
_BAG = (
    "from rosbags.highlevel import AnyReader; from pathlib import Path; r = AnyReader([Path(path)])"
    "; r.open(); all(r.deserialize(data, link.msgtype) for link, _, data in r.messages())"
)
_FIELDS = ("x", "y", "z", "vx", "vy")
_TWIST = ("linear/x", "linear/y", "linear/z", "angular/x", "angular/y")
# The bytes for each sample, where the signals are, and the peer.
FORMATS = {
    "csv": (59, NAMES, "import numpy; numpy.loadtxt(path, delimiter=',', skiprows=1)"),
    "mat": (48, NAMES, "from scipy.io import loadmat; loadmat(path)"),
    "bin": (381, [f"BOAT.{name}" for name in NAMES], _MAVLINK + _ALL.format("BOAT")),
    "tlog": (
        404,
        [f"LOCAL_POSITION_NED.{name}" for name in _FIELDS],
        _MAVLINK + _ALL.format("LOCAL_POSITION_NED"),
    ),
    "ulg": (386, [f"boat.{name}" for name in NAMES], "import pyulog; pyulog.ULog(path, ['boat'])"),
    "bag": (760, [f"/odom/twist/twist/{name}" for name in _TWIST], _BAG),
}


def simulated(rows: int) -> Any:
    """A noisy linear plant at 50 Hz, under inputs that change every half second."""
    import numpy as np
    from scipy import signal

    rng, step = np.random.default_rng(0), 0.02
    A = np.array([[0, 1, 0], [-2, -1, 0.5], [0, 0, -0.7]])
    B = np.array([[0, 0], [1, 0], [0.2, 1]])
    times = step * np.arange(rows)
    inputs = np.repeat(rng.normal(size=(rows // 25 + 1, 2)), 25, axis=0)[:rows]
    states = signal.lsim((A, B, np.eye(3), 0 * B), inputs, times, interp=False)[1]
    return np.column_stack([times, states + rng.normal(0, 0.01, states.shape), inputs])


def write_log(path: Path, rows: int) -> None:
    import numpy as np
    from pymavlink.dialects.v20.ardupilotmega import MAVLink
    from scipy.io import savemat

    sys.path.append(str(Path(__file__).parents[1] / "test"))
    from logs import writers

    table, kind = simulated(rows), path.suffix[1:]
    columns = dict(zip(NAMES, table.T[1:], strict=True))
    if kind == "csv":
        np.savetxt(path, table, "%.6f", ",", header=f"time,{','.join(NAMES)}", comments="")
    elif kind == "mat":
        savemat(path, columns | {"time": table[:, 0]})
    elif kind == "ulg":
        other = (table[:, 0], {"values": np.ones((rows, 85))})
        path.write_bytes(writers.ulog({"boat": (table[:, 0], columns), "other": other}))
    elif kind == "bin":
        log, others = writers.DataFlashWriter(), writers.DataFlashWriter()
        for each in (log, others):
            each.declare("BOAT", "Qfffff", f"TimeUS,{','.join(NAMES)}")
            each.declare("IMU", "Qffffff", "TimeUS,A,B,C,D,E,F")
        others.add("IMU", 1, *[1.0] * 6)
        for time, *values in table.tolist():
            log.add("BOAT", 1e6 * time + 1, *values)
            log.data += 10 * others.data[-35:]
        path.write_bytes(log.data)
    elif kind == "tlog":
        mav = MAVLink(None, 1, 1)
        other = mav.attitude_encode(1, *[1.0] * 6).pack(mav)
        with path.open("wb") as file:
            for time, *values in table.tolist():
                packet = mav.local_position_ned_encode(round(1e3 * time) + 1, *values, 1).pack(mav)
                file.write(writers.tlog_entry(time, packet) + 7 * writers.tlog_entry(time, other))
    else:
        bag = writers.BagWriter(path.with_suffix(""))
        fields = [f"twist__twist__{name.replace('/', '__')}" for name in _TWIST]
        for time, *values in table.tolist():
            named = dict(zip(fields, values, strict=True))
            bag.add("/odom", "nav_msgs/Odometry", time, time, **named)
        bag.close()


def measured(*arguments: str | Path) -> tuple[float, float]:
    """Seconds of processor time and peak megabytes of a fresh Python."""
    child = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"{arguments} failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def row(kind: str, megabytes: int, folder: Path) -> str:
    size, sources, peer = FORMATS[kind]
    problem, log, rows = folder / "problem.yaml", folder / f"log.{kind}", megabytes * 10**6 // size
    problem.write_text(PROBLEM.format(columns=dict(zip(NAMES, sources, strict=True))))
    measured(__file__, "--write", log, str(rows))  # a child's peak starts at its parent's
    log = log.with_suffix("") if kind == "bag" else log
    ours = measured(
        "-m", "carleman_rl_ros.cli.main", "learn", problem, "--log", log, "--out", folder / "out"
    )
    theirs = measured("-c", f"import sys; path = sys.argv[1]; {peer}", log)
    figures = f"{ours[0]:.1f} | {ours[1]:.0f} | {theirs[0]:.1f} | {theirs[1]:.0f}"
    return f"| {kind} | {megabytes} | {rows:,} | {figures} | {ours[0] / theirs[0]:.1f} |"


def main(sizes: list[int]) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    print("| Log | MB | Samples | learn, s | learn, MB | Peer, s | Peer, MB | Ratio of times |")
    print("|---|---|---|---|---|---|---|---|")
    for kind in FORMATS:
        for megabytes in sizes:
            with tempfile.TemporaryDirectory() as folder:
                print(row(kind, megabytes, Path(folder)), flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:
        write_log(Path(sys.argv[2]), int(sys.argv[3]))
    else:
        main([int(word) for word in sys.argv[1:]] or [25, 100])
