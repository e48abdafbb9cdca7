"""The monitor, which rqt and `carleman-rl monitor` both show."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from PyQt5.QtCore import QSize, Qt, QTimer
from PyQt5.QtWidgets import QSplitter, QVBoxLayout, QWidget

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.monitor.connection import Connection
from carleman_rl_ros.monitor.widgets.controls import Controls
from carleman_rl_ros.monitor.widgets.gain_card import GainCard
from carleman_rl_ros.monitor.widgets.learning_card import LearningCard
from carleman_rl_ros.monitor.widgets.lists import BoatsCard, EventsCard, ShipsCard, TasksCard
from carleman_rl_ros.monitor.widgets.map_card import MapCard
from carleman_rl_ros.monitor.widgets.theme import STYLE

_FRAME_MS = 125
_ACROSS, _DOWN = Qt.Orientation.Horizontal, Qt.Orientation.Vertical


class FleetMonitor(QWidget):
    """Given no `namespace`, it watches the one in its settings. Call `shut_down` at the end."""

    def __init__(self, namespace: str | None = None, domain: int | None = None) -> None:
        super().__init__()
        self.setObjectName("monitor")
        self.setWindowTitle("Fleet monitor")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.setStyleSheet(STYLE)
        self._namespace_given, self._table_dragged = namespace is not None, False
        self.connection = Connection(namespace or "/", domain)
        self.controls = Controls(self.connection)
        self.map = MapCard(self.controls.give)
        self.boats, self.learning = BoatsCard(), LearningCard()
        self.gain, self.events, self.tasks = GainCard(), EventsCard(), TasksCard()
        self.ships = ShipsCard()
        self._left = _split(_DOWN, {self.map: 500, self.boats: 140})
        self._left.splitterMoved.connect(lambda *_: setattr(self, "_table_dragged", True))
        lower = _split(_ACROSS, {self.gain: 410, self.events: 250})
        right = _split(_DOWN, {self.learning: 330, lower: 370})
        whole = _split(_ACROSS, {self._left: 790, right: 600})
        self._splitters = {"columns": whole, "right": right, "lower": lower}
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 8, 8, 8)
        layout.addWidget(self.controls)
        layout.addWidget(self.tasks)
        layout.addWidget(self.ships)
        layout.addWidget(whole, 1)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)  # or Start would be the first to get it
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_FRAME_MS)
        self.refresh()

    def sizeHint(self) -> QSize:
        return QSize(1400, 960)

    def refresh(self) -> None:
        seen = self.connection.snapshot
        tables = (self.tasks, self.ships, self.boats, self.events)
        for part in (self.controls, self.map, self.learning, self.gain, *tables):
            part.present(seen)
        sizes = self._left.sizes()
        table = min(self.boats.wanted_height, sum(sizes) // 2)
        if table != sizes[1] and not self._table_dragged:
            self._left.setSizes([sum(sizes) - table, table])

    def make_room(self) -> None:
        """Enlarge the window that holds it, as far as the screen allows."""
        window, screen = self.window(), self.screen()
        if window and screen:
            wanted = self.sizeHint().boundedTo(screen.availableSize())
            window.resize(window.size().expandedTo(wanted))

    def settings(self) -> dict[str, str]:
        """What is kept for the next time. Topology and sparsity are the fleet's to keep."""
        sizes = {
            name: " ".join(map(str, splitter.sizes())) for name, splitter in self._splitters.items()
        }
        layers = {name: str(int(box.isChecked())) for name, box in self.map.layers.items()}
        return {"namespace": self.connection.namespace, **sizes, **layers}

    def restore(self, value: Callable[[str], Any]) -> None:
        """`value` gives what was kept under a key, or None. What makes no sense is passed over."""
        for name, splitter in self._splitters.items():
            words = str(value(name)).split()
            sized = all(word.isdecimal() and 0 < int(word[:9]) < 100_000 for word in words)
            if sized and len(words) == splitter.count():
                splitter.setSizes(map(int, words))
        for name, box in self.map.layers.items():
            box.setChecked(str(value(name)) != "0")
        namespace = value("namespace")
        if not self._namespace_given and namespace not in (None, self.connection.namespace):
            with suppress(InputError):
                self.connection.watch(str(namespace))

    def shut_down(self) -> None:
        self._timer.stop()
        self.connection.close()


def _split(direction: Qt.Orientation, sizes: dict[QWidget, int]) -> QSplitter:
    splitter = QSplitter(direction)
    splitter.setChildrenCollapsible(False)
    splitter.setHandleWidth(6)
    for widget in sizes:
        splitter.addWidget(widget)
    splitter.setSizes(sizes.values())
    return splitter
