"""The widget, offscreen, against real nodes."""

import time
from contextlib import contextmanager

import numpy as np
import pytest
import yaml
from graph.fleet_harness import BRIEF, LiveFleet, Observer, write_scenario
from towing.tows import tow_document

pytest.importorskip("PyQt5.QtWidgets", exc_type=ImportError)

from PyQt5.QtCore import QPoint, Qt
from PyQt5.QtGui import QColor
from PyQt5.QtTest import QTest

from carleman_rl_ros.monitor.widgets.fleet_monitor import FleetMonitor
from carleman_rl_ros.results.render import style


@contextmanager
def opened(namespace, domain):
    monitor = FleetMonitor(namespace, domain)
    monitor.resize(1400, 860)
    monitor.show()
    try:
        yield monitor
        assert monitor.connection.fault == ""
    finally:
        print(monitor.connection.fault, monitor.controls.answer.text())  # shown on a failure
        monitor.shut_down()
        monitor.close()


def until(condition, timeout=90.0):
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        QTest.qWait(40)


def click(button):
    QTest.mouseClick(button, Qt.LeftButton)


def enter(box, text):
    box.clearEditText()
    QTest.keyClicks(box, text)
    QTest.keyClick(box.lineEdit(), Qt.Key_Return)


def painted(widget, colour):
    """How many of every other pixel have a colour."""
    image, wanted = widget.grab().toImage(), QColor(colour).rgb()
    columns, rows = range(0, image.width(), 2), range(0, image.height(), 2)
    return sum(image.pixel(x, y) == wanted for x in columns for y in rows)


def test_an_operator_watches_and_steers_a_fleet(application, tmp_path):
    scenario = write_scenario(tmp_path, boats=3, learner=BRIEF)
    with (
        LiveFleet(scenario, tmp_path / "run", namespace="/bay", start=False, speed=4) as fleet,
        opened("/", fleet.domain) as monitor,
    ):
        controls, chart = monitor.controls, monitor.learning.convergence
        blank = painted(chart, style.ACCENT)
        fleet.start(*fleet.processes)
        until(lambda: "choose /bay" in controls.detail.text())
        enter(controls.namespace, "bay")

        until(lambda: monitor.gain.caption.text().startswith("1 in use"))
        until(lambda: "on 6 links" in monitor.map.caption.text())
        assert chart.curves.length >= 3
        assert painted(chart, style.ACCENT) > blank + 10
        assert float(monitor.learning.figures["Predicted cost"].text()) > 0
        assert all(painted(monitor.map.view, style.boat_colour(boat)) > 20 for boat in range(3))
        assert [monitor.boats.table.item(2, at).text() for at in (0, 1)] == ["boat3", "sim"]
        assert painted(monitor.gain.view, style.FORBIDDEN) < 50
        assert len(fleet.links()) == 6

        enter(controls.topology, "rign")
        until(lambda: "Refused" in controls.answer.text())
        assert "ring" in controls.answer.text()

        controls.topology.setEditText("boat1 -> boat3")
        click(controls.apply)
        until(lambda: fleet.links() == {("boat1", "boat3")})
        until(lambda: "on 1 link," in monitor.map.caption.text())
        until(lambda: monitor.gain.caption.text().startswith("2 in use"))
        assert painted(monitor.gain.view, style.FORBIDDEN) > 2000

        controls.sparsity.setValue(900)
        click(controls.apply)
        until(lambda: fleet.links() == set())
        until(lambda: monitor.gain.view.blocks.removed.any())

        click(controls.stop)
        until(lambda: controls.word.text() == "Stopped")
        fleet.until_all(lambda own: own.phase == "safe_stop" and not own.thrust.any())
        click(controls.start)
        until(lambda: controls.word.text() in ("Sailing", "On station"))
        click(controls.relearn)
        until(lambda: monitor.gain.caption.text().startswith("4 in use"))

        with opened("/bay", fleet.domain) as late:
            until(lambda: late.learning.convergence.curves == chart.curves)
            until(lambda: late.gain.view.blocks is not None and late.gain.view.blocks.sizes.any())
            assert list(chart.curves.starts) == [1, 2, 3, 4]

        fleet.kill("coordinator")
        until(lambda: controls.word.text() == "No contact")


def drag(view, start, end, button=Qt.LeftButton, key=None):
    first, last = (QPoint(*view.on_screen(np.array(at)).round().astype(int)) for at in (start, end))
    QTest.mousePress(view, button, pos=first)
    if key:
        QTest.keyClick(view, key)
    QTest.mouseRelease(view, button, pos=last)


def test_goals_are_dragged_on_the_map(application, tmp_path):
    boats = [
        {"name": name, "start": [x, -9, 0], "target": [x, 9, 0]}
        for name, x in (("a", -8), ("b", 8))
    ]
    safety = {"obstacles": [{"centre": [0, -5], "radius": 2}]}
    scenario = write_scenario(tmp_path, boats=boats, learner=BRIEF, safety=safety)
    with (
        LiveFleet(scenario, tmp_path / "run", speed=8) as fleet,
        opened("/", fleet.domain) as monitor,
    ):
        view, controls = monitor.map.view, monitor.controls

        def has_targets(*poses):
            seen = [boat.target for boat in view.seen.boats]
            return np.allclose(seen, poses, atol=0.15)

        until(lambda: "2 of 2 on station" in controls.detail.text())
        assert painted(view, style.LAND) > 200
        drag(view, (8, 9), (0, -5))
        until(lambda: "b's place at" in controls.answer.text())
        assert "inside an obstacle" in controls.answer.text()
        drag(view, (8, 9), (8, 0), key=Qt.Key_Escape)
        drag(view, (-8, 9), (-8, 9.1))
        assert "inside an obstacle" in controls.answer.text()  # neither was an order
        drag(view, (0, 9), (0, 3))
        until(lambda: has_targets([-8, 3, 0], [8, 3, 0]))
        drag(view, (8, 3), (8, 8), Qt.RightButton)
        until(lambda: has_targets([-8, 3, 0], [8, 3, np.pi / 2]))
        until(lambda: np.allclose(view.seen.boats[1].pose, [8, 3, np.pi / 2], atol=0.2))
        assert view.seen.boats[1].track[0, 1] < 0  # the track outlasts the orders
        click(controls.hold)
        until(lambda: "Cancelled" in controls.answer.text() or "no order" in controls.answer.text())


def test_a_failure_shows_its_cause_and_a_new_run_starts_afresh(application, tmp_path):
    still = write_scenario(tmp_path, boats=1, learner=BRIEF | {"excitation": 0})
    with (
        LiveFleet(still, tmp_path / "run", speed=0) as fleet,
        opened("/", fleet.domain) as monitor,
    ):
        until(lambda: monitor.controls.word.text() == "Failed")
        until(lambda: "excit" in monitor.learning.message.text())
        assert monitor.learning.message.isVisible()
        fleet.kill("learner")
        fleet.kill("boat1/boat")
        fleet.kill("coordinator")
        fleet.start("coordinator")
        until(lambda: not monitor.learning.message.text() and not monitor.events.list.count())


def test_with_no_fleet_an_order_says_so_and_settings_are_kept(application):
    with Observer() as nobody, opened(None, nobody.domain) as first:
        enter(first.controls.namespace, "no such")
        assert "is not one that ROS allows" in first.controls.answer.text()
        enter(first.controls.namespace, "/harbour/east/")
        first.map.layers["tracks"].setChecked(False)
        click(first.controls.stop)
        assert "Waiting" in first.controls.answer.text()  # the click has returned at once
        for given, watched in ((None, "/harbour/east"), ("/", "/")):
            with opened(given, nobody.domain) as second:
                second.restore(first.settings().get)
                assert second.settings() == first.settings() | {"namespace": watched}
                second.restore(lambda _: "9 <nonsense>")
                assert second.connection.namespace == watched
        until(lambda: "no coordinator is running in /harbour/east" in first.controls.answer.text())
        assert first.controls.word.text() == "No fleet"


def test_the_map_draws_a_barge_and_its_lines(application, tmp_path):
    (tmp_path / "tow.yaml").write_text(yaml.safe_dump(tow_document()))
    with (
        LiveFleet(tmp_path / "tow.yaml", tmp_path / "run") as fleet,
        opened("/", fleet.domain) as monitor,
    ):
        until(lambda: len(monitor.connection.snapshot.tow) == 9)
        until(lambda: painted(monitor, style.LAND) > 50)
        assert monitor.connection.snapshot.tow[-1].text.endswith(" N")
