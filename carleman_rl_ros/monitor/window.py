"""The monitor in a window of its own, where there is no rqt."""

from __future__ import annotations

import os
import signal
import sys
from typing import Any

from PyQt5.QtCore import QByteArray, QSettings, QtMsgType, qInstallMessageHandler
from PyQt5.QtWidgets import QApplication

from carleman_rl_ros.files.shipped import PACKAGE
from carleman_rl_ros.monitor.widgets.fleet_monitor import FleetMonitor
from carleman_rl_ros.nodes.runtime import ENDING_SIGNALS


def show_monitor(namespace: str | None, domain: int | None) -> int:
    """Returns when the window is closed, or a signal comes."""
    application = _application()
    kept = QSettings(PACKAGE, "monitor")
    monitor = FleetMonitor(namespace, domain)
    for number in ENDING_SIGNALS:
        signal.signal(number, lambda *_: monitor.close())
    monitor.restore(kept.value)
    monitor.make_room()
    if isinstance(geometry := kept.value("geometry"), QByteArray):
        monitor.restoreGeometry(geometry)
    monitor.show()
    try:
        application.exec()
    finally:
        for key, value in (monitor.settings() | {"geometry": monitor.saveGeometry()}).items():
            kept.setValue(key, value)
        kept.sync()
        monitor.shut_down()
    return 0


def _application() -> QApplication:
    """Qt aborts the process where it cannot open a window, so that is forestalled."""
    said: list[str] = []

    def on_message(kind: QtMsgType, _: Any, text: str | None) -> None:
        said.append((text or "").partition("\n")[0].rstrip(". "))
        if kind == QtMsgType.QtFatalMsg:
            print(
                f"carleman-rl: Qt cannot open a window ({said[0]}). Check DISPLAY. On Debian or "
                "Ubuntu, `apt install libqt5gui5` brings the libraries that it needs.",
                file=sys.stderr,
                flush=True,
            )
            os._exit(2)

    qInstallMessageHandler(on_message)
    application = QApplication(["carleman-rl"])
    qInstallMessageHandler(None)
    return application
