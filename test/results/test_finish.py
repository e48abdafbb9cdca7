import fcntl
import json
import os
import threading
from html.parser import HTMLParser

import numpy as np
import pytest
import yaml
from graph.fleet_harness import read_summary
from PIL import Image, ImageColor

from carleman_rl_ros.cli.main import main
from carleman_rl_ros.fleet.scenario import read_scenario
from carleman_rl_ros.learning import load_gain
from carleman_rl_ros.results import bag
from carleman_rl_ros.results.finish import finish_run, is_running, write_products
from carleman_rl_ros.results.render import style
from carleman_rl_ros.results.render.drawing import thinned
from carleman_rl_ros.results.render.gain_blocks import GainBlocks
from carleman_rl_ros.results.run_reader import RunRecord

HAS_BAGS = bool(bag.find_spec("rosbags"))


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed((folder / "report.html").read_text(encoding="utf-8"))
        self.text = "".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def edit_summary(folder, **changes):
    (folder / "summary.json").write_text(json.dumps(read_summary(folder) | changes))


def unfinish(folder):
    """As a run that is going, or whose coordinator was killed, partway through a line."""
    growing = (folder / "trajectory.csv").rename(folder / "trajectory.csv.part")
    os.truncate(growing, 40_000)
    os.truncate(folder / "experience.jsonl", 50_000)
    (folder / "gain.json").unlink()
    edit_summary(folder, status="running", message="")
    return growing


def test_the_picture_shows_every_boat(finished_run):
    pixels = np.asarray(Image.open(finished_run / "tracks.png").convert("RGB"))
    chart = pixels[:, : pixels.shape[1] // 2]
    counts = [(chart == ImageColor.getrgb(style.boat_colour(n))).all(2).sum() for n in range(4)]
    assert min(counts[:3]) > 300
    assert counts[3] == 0


def test_the_report_stands_alone_and_can_repeat_the_run(finished_run):
    page, summary = Page(finished_run), read_summary(finished_run)
    addresses = [own[key] for _, own in page.tags for key in ("src", "href") if key in own]
    assert all(address.startswith(("data:", "#")) for address in addresses)
    assert sum(tag == "img" for tag, _ in page.tags) == 5
    for text in ("boat3.tau3 = ", "12 states on", "boat2: on station", f"numpy {np.__version__}"):
        assert text in page.text
    (settings,) = [text for text in page.texts if text.startswith("boats:")]
    assert read_scenario(yaml.safe_load(settings)).document() == summary["settings"]


def test_the_users_text_stays_text(records):
    text = '<script>alert(1)</script><img src=x> "$\\bad{$" &amp; 海'
    summary = read_summary(records)
    summary["boats"]["boat1"] |= {"health": text, "driver": text}
    summary["learning"][-1]["message"] = summary["run"]["scenario"] = text
    summary["settings"]["boats"][0]["options"] = {"note": "<b>x</b>"}
    events = [{"time": 1.0, "text": text}]
    edit_summary(records, **summary | {"status": "failed", "message": text, "events": events})
    assert write_products(records, "report.html") == []
    page = Page(records)
    assert page.text.count(text) == 6
    assert "<b>x</b>" in page.text
    assert not [tag for tag, own in page.tags if tag == "script" or own.get("src") == "x"]


def test_the_gain_picture_tells_what_is_forbidden_from_what_was_removed(finished_run):
    blocks = GainBlocks.of(load_gain(finished_run / "gain.json"), ["boat1", "boat2", "boat3"])
    by_pair = blocks.forbidden.reshape(3, 3, 3, 6).all(axis=(1, 3))
    assert np.argwhere(by_pair).tolist() == [[0, 2], [2, 0]]
    assert not blocks.sizes[blocks.forbidden | blocks.removed].any()
    assert blocks.removed.sum() == 3 * (4 * 5 - 12)  # four links could carry five states each


def test_plot_completes_a_run_whose_coordinator_was_killed(records):
    unfinish(records)
    os.utime(records / "summary.json", (0, 0))
    assert main(["plot", str(records)]) == 0
    assert read_summary(records)["status"] == "interrupted"
    lines = (records / "trajectory.csv").read_text().split("\n")
    assert {line.count(",") for line in lines[:-1]} == {lines[0].count(",")}
    assert lines[-1] == ""
    assert "This run has no gain." in Page(records).text
    assert (records / "bag/bag.mcap").exists() == HAS_BAGS
    assert not list(records.glob(".*"))


def test_plot_leaves_the_records_of_a_running_fleet_alone(records):
    growing = unfinish(records)
    before = {path: path.read_bytes() for path in records.iterdir() if path.is_file()}
    with open(growing, "a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert main(["plot", str(records)]) == 0
    assert {path: path.read_bytes() for path in before} == before
    assert "Running" in Page(records).text
    assert not (records / "bag").exists()


def test_a_summary_that_is_still_written_shows_a_run_where_locks_do_not(records):
    unfinish(records)
    threading.Timer(0.3, edit_summary, [records]).start()
    assert is_running(records)


def test_a_run_that_never_began_gets_its_products(tmp_path):
    assert len(finish_run(tmp_path, "The node boat1/boat ended.")) == (not HAS_BAGS)
    assert read_summary(tmp_path)["status"] == "failed"
    assert "The node boat1/boat ended." in Page(tmp_path).text
    assert Image.open(tmp_path / "tracks.png").width > 1000


def test_what_cannot_be_written_stops_nothing_else(records, monkeypatch, capsys):
    monkeypatch.setattr(bag, "find_spec", lambda _: None)
    (records / "tracks.png").mkdir()
    (records / "gain.json").write_text("{")
    picture, _hulls, section, _stability, no_bag = finish_run(records)
    assert "tracks.png was not written" in picture
    assert "lacks its section Gain" in section
    assert "pip install rosbags" in no_bag
    assert "boat2: on station" in Page(records).text
    assert capsys.readouterr().err == ""


def test_the_animation_moves_and_is_small(records):
    assert main(["plot", str(records), "--animate"]) == 0
    with Image.open(records / "formation.gif") as film:
        colour, places = np.array(ImageColor.getrgb(style.boat_colour(0))), []
        for frame in (0, film.n_frames - 1):
            film.seek(frame)
            chart = np.asarray(film.convert("RGB"))[:, : film.width // 2]
            places.append((abs(chart - colour).max(axis=2) < 12).sum())
        assert film.n_frames > 100
    assert places[1] > places[0] + 100  # the first boat's track
    assert (records / "formation.gif").stat().st_size < 1_500_000


def test_plot_refuses_what_is_no_run_and_changes_nothing(records, capsys):
    (records / "trajectory.csv").write_text("a,b\n1,2\n")
    causes = {"absent": "is not a folder", ".": "Did you mean", "run": "has no column boat"}
    for name, cause in causes.items():
        assert main(["plot", str(records.parent / name)]) == 2
        assert cause in capsys.readouterr().err
    assert not list(records.parent.rglob("tracks.png"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_trajectory_that_a_spreadsheet_saved_reads_the_same(records, encoding):
    path, before = records / "trajectory.csv", RunRecord(records).tracks["boat2"]
    text = path.read_text().replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    path.write_bytes(text.encode(encoding))
    np.testing.assert_array_equal(RunRecord(records).tracks["boat2"].states, before.states)


def test_rows_that_cannot_be_read_are_left_out_with_a_warning(records):
    path = records / "trajectory.csv"
    lines = path.read_text().splitlines()[:31]
    lines[7], lines[30] = lines[7][:20], lines[30][:20]
    lines[9] = "nan," + lines[9].partition(",")[2]
    path.write_text("\n".join(lines))
    (warning,) = write_products(records, "tracks.png")
    assert "first row 7" in warning
    assert sum(len(track.times) for track in RunRecord(records).tracks.values()) == 27


def test_a_long_signal_keeps_its_peaks():
    values = np.zeros(100_001)
    values[[777, 54_321]] = 5, -3
    times, kept = thinned(np.arange(len(values)), values)
    assert len(kept) < 1300
    assert (times[kept.argmax()], times[kept.argmin()], times[-1]) == (777, 54_321, 100_000)
