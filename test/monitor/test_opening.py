"""The ways in: the command, rqt, and RViz's configuration."""

import os
import shutil
import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from graph.fleet_harness import CLI, Observer

from carleman_rl_ros.cli.main import main
from carleman_rl_ros.files.shipped import config_file, share_folder
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.boat.reports import MAP_FRAME

PLUGIN = "carleman_rl_ros.monitor.plugin.FleetMonitorPlugin"


def watch_then_interrupt(command, home):
    """The exit status and errors of a command that must come to watch /bay."""
    with Observer() as observer:
        own = {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(home)}
        environment = os.environ | observer.environment | own
        with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as shown:
            try:
                observer.until(lambda: observer.node.count_subscribers("/bay/fleet/status"), 60)
                observer.spin(0.3)
                shown.send_signal(signal.SIGINT)
                errors = shown.communicate(timeout=30)[1]
            finally:
                shown.kill()
    assert "Traceback" not in errors
    return shown.returncode


def test_the_command_ends_cleanly_and_remembers_its_fleet(application, tmp_path):
    assert watch_then_interrupt([*CLI, "monitor", "--namespace", "bay"], tmp_path) == 0
    assert watch_then_interrupt([*CLI, "monitor"], tmp_path) == 0


@pytest.mark.skipif(not shutil.which("rqt"), reason="rqt is not installed")
def test_rqt_loads_the_plugin_and_remembers_its_fleet(tmp_path):
    command = ["rqt", "--force-discover", "--standalone", PLUGIN]
    assert watch_then_interrupt([*command, "--args", "--namespace", "bay"], tmp_path) == 0
    assert watch_then_interrupt(command, tmp_path) == 0


def test_what_the_command_lacks_is_named(application, monkeypatch, capsys):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    assert main(["monitor", "--namespace", "9 boats"]) == 2
    assert "--namespace" in capsys.readouterr().err
    assert main(["monitor"]) == 2
    assert "DISPLAY is not set" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "PyQt5.QtWidgets", None)
    assert main(["monitor"]) == 2
    assert "pip install 'PyQt5!=" in capsys.readouterr().err


def test_a_window_that_qt_cannot_open_is_an_error_and_no_abort(application):
    environment = os.environ | {"QT_QPA_PLATFORM": "absent"}
    done = subprocess.run([*CLI, "monitor"], env=environment, capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("carleman-rl: Qt cannot open a window")


def test_the_manifest_leads_rqt_to_the_plugins_class():
    export = ElementTree.parse(share_folder() / "package.xml").find("export/rqt_gui")
    described = ElementTree.parse(export.get("plugin").replace("${prefix}", str(share_folder())))
    assert described.find("class").get("type") == PLUGIN
    module, _, name = PLUGIN.rpartition(".")
    assert f"class {name}(" in Path(find_spec(module).origin).read_text()


def test_rviz_is_set_to_the_markers_topic_and_frame():
    manager = yaml.safe_load(config_file("fleet.rviz").read_text())["Visualization Manager"]
    (markers,) = [own for own in manager["Displays"] if own["Class"].endswith("MarkerArray")]
    assert markers["Topic"]["Value"] == f"/{topics.MARKERS.name}"
    assert manager["Global Options"]["Fixed Frame"] == MAP_FRAME
