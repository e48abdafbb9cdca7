"""The buttons for orders to a fleet that sails: pause, resume, speed, home, leave and join."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QComboBox, QDoubleSpinBox, QHBoxLayout, QPushButton, QWidget

from carleman_rl_ros.fleet.codes import HOME, JOIN, LEAVE, PAUSE, RESUME
from carleman_rl_ros.monitor.connection import Connection
from carleman_rl_ros.monitor.state import Snapshot
from carleman_rl_ros.monitor.widgets.theme import label

ALL_BOATS = "all boats"  # which is no boat's name, as it has a space
Send = Callable[[], None]


class OrderBar(QWidget):
    """`order` is handed each call to make, so that it can show the answer."""

    def __init__(self, connection: Connection, order: Callable[[Send], None]) -> None:
        super().__init__()
        self._connection, self._order = connection, order
        self._names: list[str] = []
        self._run: int | None = None
        self.boat = QComboBox()
        self.boat.setEditable(True)
        self.boat.setInsertPolicy(QComboBox.NoInsert)
        self.boat.setCompleter(None)
        self.boat.setFixedWidth(120)
        self.boat.setToolTip("For Speed, Home, Leave and Join. Type the name of a new boat.")
        self.boat.addItem(ALL_BOATS)
        self.metres_per_second = box = QDoubleSpinBox()
        box.setRange(0.01, 20)
        box.setSingleStep(0.1)
        box.setSuffix(" m/s")
        trigger, button = connection.trigger, self._button
        self.pause = button(
            "Pause", "Every boat holds, and keeps its order.", partial(trigger, PAUSE)
        )
        self.resume = button("Resume", "The orders go on.", partial(trigger, RESUME))
        self.speed = button("Speed", "Changes the speed of that boat's group.", self._set_speed)
        self.home = button("Home", "Sends that boat home, or all.", partial(self._about, HOME))
        self.leave = button("Leave", "That boat leaves, and holds.", partial(self._about, LEAVE))
        self.join = button("Join", "That boat joins the formation.", partial(self._about, JOIN))
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        for group in (
            (self.pause, self.resume),
            (label("For", "caption"), self.boat, self.home, self.leave, self.join),
            (box, self.speed),
        ):
            for widget in group:
                row.addWidget(widget)
            row.addSpacing(14)

    def present(self, seen: Snapshot) -> None:
        names, run = [boat.name for boat in seen.boats], seen.fleet and seen.fleet.run
        if names != self._names:
            self._names, chosen = names, self.boat.currentText()
            self.boat.clear()
            self.boat.addItems([ALL_BOATS, *names])
            self.boat.setEditText(chosen)
        if run != self._run:
            self._run = run
            self.metres_per_second.setValue(seen.fleet.route_speed if seen.fleet else 0)
        self.setEnabled(seen.fleet is not None)
        self.leave.setEnabled(self._chosen in names)
        self.join.setEnabled(bool(self._chosen))
        for button in (self.home, self.speed):  # an empty box must not pass for the whole fleet
            button.setEnabled(bool(self.boat.currentText().strip()))

    @property
    def _chosen(self) -> str:
        """Empty for all boats."""
        text = self.boat.currentText().strip()
        return "" if text == ALL_BOATS else text

    def _about(self, service: str) -> None:
        self._connection.order_boat(service, self._chosen)

    def _set_speed(self) -> None:
        self.metres_per_second.interpretText()  # the click does not take the focus from it
        self._connection.set_speed(self.metres_per_second.value(), self._chosen)

    def _button(self, title: str, description: str, send: Send) -> QPushButton:
        button = QPushButton(title)
        button.setToolTip(description)
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # so that a stray space orders nothing
        button.clicked.connect(lambda: self._order(send))
        return button
