"""A record's memory and disk are bounded, and a bad disk holds up nobody."""

import csv
import errno
import json
import os
import resource
import signal
import threading
import time
import tracemalloc
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.codes import Phase
from carleman_rl_ros.identification.batches import Batch
from carleman_rl_ros.learning import load_gain
from carleman_rl_ros.results import run_writer, trajectory
from carleman_rl_ros.results.finish import finish_run, is_running, write_products
from carleman_rl_ros.results.run_reader import RunRecord, read_summary
from carleman_rl_ros.results.run_writer import RunWriter

BOATS = ("boat1", "boat2")
GAIN = Gain.linear(np.array([[1.0, 2.0]]), ("x1", "x2"), ("u",))


def mission(tick):
    return "explore" if tick < 60 else "safe_stop" if 2001 <= tick < 2004 else "sail"


def sail(writer, ticks, phase_at=mission):
    for tick in ticks:
        for boat, figures in zip(BOATS, np.random.default_rng(tick).random((2, 11)), strict=True):
            status = SimpleNamespace(
                phase=phase_at(tick), state=figures[:6], thrust=figures[6:9], error_m=figures[9],
                error_rad=figures[10], gain_version=1,
            )  # fmt: skip
            writer.add_row(tick / 20, boat, status)


def batch(sequence):
    numbers = np.random.default_rng(sequence).random(220).tolist()
    parts = numbers[:20], numbers[20:140], numbers[140:160], numbers[160:]
    return Batch(1, 0, sequence, [], [1.0] * 3, False, *parts)


def recorded(folder, ticks, limit=200, phase_at=mission):
    writer = RunWriter(folder, limit, lossless=True)
    sail(writer, range(ticks), phase_at)
    writer.checkpoint({"status": "done"})
    writer.close()
    return folder / "trajectory.csv.part"


def ticks_in(path, boat="boat2"):
    with open(path) as file:
        rows = list(csv.DictReader(file))
    assert all(row["gain_version"] == "1" and None not in row for row in rows)
    times = [float(row["time"]) for row in rows]
    assert times == sorted(times)
    return [round(float(row["time"]) * 20) for row in rows if row["boat"] == boat]


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def files_end_at(size):
    """The kernel cuts a write short and refuses the next, as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.fixture
def small_backlog(monkeypatch):
    monkeypatch.setattr(run_writer, "_BACKLOG_BYTES", 20_000)


@pytest.fixture
def stalled(monkeypatch):
    """A disk on which syncing a file hangs until `free` is set."""
    disk = SimpleNamespace(busy=threading.Event(), free=threading.Event())
    caller = threading.current_thread()

    def fsync(_):
        assert threading.current_thread() is not caller
        disk.busy.set()
        disk.free.wait()

    monkeypatch.setattr(os, "fsync", fsync)
    yield disk
    disk.free.set()


def test_the_limit_keeps_the_exploration_the_changes_and_the_latest_rows(tmp_path):
    kept = ticks_in(path := recorded(tmp_path, 10_000, limit=1))
    assert {*range(61), 2001, 2004, *range(9800, 10_000)} <= set(kept)
    assert max(np.diff(kept)) < 200
    rows = len(kept) + len(ticks_in(path, "boat1"))
    assert read_summary(tmp_path)["record"]["rows_thinned"] == 20_000 - rows


def test_the_limit_covers_the_experience_and_the_bag_and_is_reported(tmp_path):
    pytest.importorskip("rosbags")
    writer = RunWriter(tmp_path, 1, lossless=True)
    for sequence in range(300):
        writer.add_batch("boat1", batch(sequence))
    sail(writer, range(4000))
    writer.checkpoint({"status": "done"})
    writer.close()
    assert finish_run(tmp_path) == []
    grown = [tmp_path / "trajectory.csv", tmp_path / "experience.jsonl", *tmp_path.glob("bag/*")]
    assert sum(path.stat().st_size for path in grown) < 1e6
    sequences = [kept.sequence for _, kept in RunRecord(tmp_path).batches()]
    record = read_summary(tmp_path)["record"]
    assert sequences == list(range(300 - record["batches_over_limit"])) != []
    assert "mission.record_limit" in record["message"]
    assert record["message"] in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("phases", [("explore",), ("sail", "safe_stop")])
def test_the_limit_holds_against_endless_exploring_and_flapping(tmp_path, phases):
    path = recorded(tmp_path, 6000, 1, lambda tick: phases[tick % len(phases)])
    assert path.stat().st_size <= 300_000
    assert max(np.diff(ticks_in(path))) < 200


def test_a_lossless_record_does_not_depend_on_the_threads_pace(tmp_path, monkeypatch):
    at_once = recorded(tmp_path / "at_once", 4000, limit=1)
    monkeypatch.setattr(run_writer, "_BACKLOG_BYTES", 3000)
    assert recorded(tmp_path / "by_bits", 4000, limit=1).read_bytes() == at_once.read_bytes()
    assert read_summary(tmp_path / "by_bits") == read_summary(tmp_path / "at_once")


def test_a_stalled_disk_holds_up_no_caller_and_takes_no_memory(tmp_path, stalled, small_backlog):
    writer = RunWriter(tmp_path)
    writer.checkpoint({"status": "running"})
    until(stalled.busy.is_set)
    tracemalloc.start()
    sail(writer, range(3000))
    for sequence in range(100):
        writer.add_batch("boat1", batch(sequence))
        writer.checkpoint({"status": "running", "duration_s": sequence})
    writer.save_gain(GAIN)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 400_000  # of 1.3 MB that were offered
    assert "too slow" in writer.trouble
    stalled.free.set()
    until(lambda: not writer.trouble)
    sail(writer, [3000])
    writer.close()
    kept, summary = ticks_in(tmp_path / "trajectory.csv.part", "boat1"), read_summary(tmp_path)
    rows = len(kept) + len(ticks_in(tmp_path / "trajectory.csv.part"))
    assert (kept[-1], summary["duration_s"]) == (3000, 99)
    assert summary["record"]["rows_lost"] == 6002 - rows > 0
    assert summary["record"]["batches_lost"] == 100 - len(list(RunRecord(tmp_path).batches()))
    assert (tmp_path / "gain.json").exists()


def test_closing_gives_up_on_a_stalled_disk_and_says_so(tmp_path, stalled, monkeypatch):
    monkeypatch.setattr(run_writer, "_PATIENCE", 0.05)
    writer = RunWriter(tmp_path)
    writer.checkpoint({"status": "running"})
    until(stalled.busy.is_set)
    writer.close()
    assert "too slow" in writer.trouble


def test_writing_resumes_after_a_full_disk_with_no_half_line(tmp_path):
    writer = RunWriter(tmp_path)
    with files_end_at(150):
        sail(writer, range(100))
        writer.add_batch("boat1", batch(0))
        writer.save_gain(GAIN)
        writer.checkpoint({"status": "running"})
        until(lambda: writer.trouble)
        trouble = writer.trouble
    assert os.strerror(errno.EFBIG) in trouble
    until(lambda: not writer.trouble)
    writer.close()
    assert ticks_in(tmp_path / "trajectory.csv.part") == list(range(100))
    assert json.loads((tmp_path / "experience.jsonl").read_text())["sequence"] == 0
    assert load_gain(tmp_path / "gain.json")([1, 1]) == pytest.approx(GAIN([1, 1]))
    assert read_summary(tmp_path)["record"]["message"] == ""


def test_a_full_disk_does_not_stop_a_lossless_run(tmp_path, small_backlog, monkeypatch):
    monkeypatch.setattr(run_writer, "_PATIENCE", 0.05)
    with files_end_at(150):
        writer = RunWriter(tmp_path, lossless=True)
        sail(writer, range(500))
        writer.close()
    assert "Free some space" in writer.trouble


def test_a_second_writer_is_refused_even_after_thinning_and_touches_nothing(tmp_path):
    writer = RunWriter(tmp_path, 1, lossless=True)
    sail(writer, range(2000))
    writer.checkpoint({"status": "running"})
    until(lambda: ticks_of_record(tmp_path)[-1:] == [1999] and thinned_rows(tmp_path))
    before = (tmp_path / "trajectory.csv.part").read_bytes()
    with pytest.raises(InputError, match="another coordinator is recording here"):
        RunWriter(tmp_path)
    assert (tmp_path / "trajectory.csv.part").read_bytes() == before
    assert is_running(tmp_path)
    writer.close()


def ticks_of_record(folder):
    track = RunRecord(folder).tracks.get("boat2")
    return np.round(track.times * 20).tolist() if track else []


def thinned_rows(folder):
    return read_summary(folder).get("record", {}).get("rows_thinned")


def test_a_restarted_writer_drops_a_half_line_and_remembers_the_thinning(tmp_path):
    path, thinned = recorded(tmp_path, 2000, limit=1), thinned_rows(tmp_path)
    os.truncate(path, path.stat().st_size - 40)
    writer = RunWriter(tmp_path)
    sail(writer, [2000], lambda _: Phase.HOLD)
    writer.checkpoint({"status": "running"})
    writer.close()
    assert ticks_in(path)[-2:] == [1998, 2000]
    assert RunRecord(tmp_path).tracks["boat2"].phases[-1] == "hold"
    assert thinned_rows(tmp_path) == thinned > 0


def test_a_long_trajectory_is_read_in_bounded_memory_and_left_as_it_is(tmp_path, monkeypatch):
    path = recorded(tmp_path, 15_000)
    size = path.stat().st_size
    monkeypatch.setattr(trajectory, "_MOST_ROWS", 2000)
    tracemalloc.start()
    kept = ticks_of_record(tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < size / 5
    assert {*range(61), 2001, 2004, *range(14_800, 15_000)} <= set(kept)
    assert write_products(tmp_path, "report.html") == []
    assert f"pass over {30_000 - 2 * len(kept):,} of" in (tmp_path / "report.html").read_text()
    assert path.stat().st_size == size
