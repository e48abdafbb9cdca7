"""The widget, offscreen, against real nodes."""

import time
from contextlib import contextmanager

import pytest
from graph.fleet_harness import QUICK, LiveFleet, Observer, write_scenario

pytest.importorskip("PyQt5.QtWidgets", exc_type=ImportError)

from PyQt5.QtCore import Qt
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
    scenario = write_scenario(tmp_path, boats=3, learner=QUICK)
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


def test_a_failure_shows_its_cause_and_a_new_run_starts_afresh(application, tmp_path):
    still = write_scenario(tmp_path, boats=1, learner=QUICK | {"excitation": 0})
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
