"""The monitor as an rqt plugin. config/plugin.xml names this class."""

from __future__ import annotations

import argparse
from typing import Any

from PyQt5.QtCore import QTimer
from qt_gui.plugin import Plugin

from carleman_rl_ros.monitor.widgets.fleet_monitor import FleetMonitor


class FleetMonitorPlugin(Plugin):  # type: ignore[misc]
    """The namespace is that of `--args --namespace`, or rqt's own, or the one last watched."""

    def __init__(self, context: Any) -> None:
        super().__init__(context)
        self.setObjectName("FleetMonitorPlugin")
        parser = argparse.ArgumentParser(prog="FleetMonitorPlugin", add_help=False)
        parser.add_argument("--namespace")
        given = parser.parse_known_args(context.argv())[0].namespace
        inherited = context.node.get_namespace().strip("/") or None
        self._monitor = FleetMonitor(inherited if given is None else given)
        if context.serial_number() > 1:
            self._monitor.setWindowTitle(f"Fleet monitor ({context.serial_number()})")
        context.add_widget(self._monitor)

    def shutdown_plugin(self) -> None:
        self._monitor.shut_down()

    def save_settings(self, plugin_settings: Any, instance_settings: Any) -> None:
        for key, value in self._monitor.settings().items():
            instance_settings.set_value(key, value)

    def restore_settings(self, plugin_settings: Any, instance_settings: Any) -> None:
        self._monitor.restore(instance_settings.value)
        if not instance_settings.all_keys():  # the first time, rqt's window is far too small
            QTimer.singleShot(0, self._monitor.make_room)
