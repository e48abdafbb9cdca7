"""The top of the monitor: the fleet's condition, and what the operator can do."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QFrame,
    QHBoxLayout,
    QPushButton,
    QVBoxLayout,
)

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.charts.orders import Order
from carleman_rl_ros.fleet.codes import HOLD, RELEARN, START, STOP
from carleman_rl_ros.fleet.topology import SHAPES
from carleman_rl_ros.monitor.condition import Condition, condition_of
from carleman_rl_ros.monitor.connection import Connection
from carleman_rl_ros.monitor.orders import Answer
from carleman_rl_ros.monitor.state import Snapshot
from carleman_rl_ros.monitor.widgets.order_bar import OrderBar
from carleman_rl_ros.monitor.widgets.theme import label, restyle, shortened, tooltip
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.learner.live_parameters import SPARSIFICATION, TOPOLOGY
from carleman_rl_ros.results.render import style

_ACCEPTANCE_SHOWN = 6.0  # s; a refusal stays until the next order


class Controls(QFrame):
    def __init__(self, connection: Connection) -> None:
        super().__init__()
        self.setObjectName("card")
        self._connection = connection
        self._in_use: tuple[str, float, int] | None = None
        self._answer_ends = math.inf
        self.word, self.detail, self.answer = label(), label(wraps=True), label(wraps=True)
        self.word.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.word.setFixedWidth(150)
        self.start, self.stop, self.relearn, self.hold = map(
            self._trigger, (START, STOP, RELEARN, HOLD)
        )
        self.orders = OrderBar(connection, self._order)
        self.namespace = _editable(120, "The fleet's namespace.", self._change_fleet)
        self.namespace.setEditText(connection.namespace)
        self.namespace.activated.connect(self._change_fleet)
        self.topology = _editable(190, TOPOLOGY, self._apply)
        self.topology.addItems(SHAPES)
        self.sparsity = QDoubleSpinBox()
        kind, description = SPARSIFICATION["sparsity"]
        self.sparsity.setDecimals(3)
        self.sparsity.setRange(0, kind.most)
        self.sparsity.setSingleStep(0.05)
        self.sparsity.setToolTip(tooltip(description))
        self.apply = QPushButton("Apply")
        self.apply.setToolTip("Learns a gain for this topology and sparsity.")
        self.apply.clicked.connect(self._apply)
        self._arrange()

    def present(self, seen: Snapshot) -> None:
        connection = self._connection
        verdict = condition_of(seen) if seen.fleet and not connection.fault else self._absence()
        self.word.setText(verdict.word)
        restyle(
            self.word,
            f"background: {verdict.colour}; color: {style.PAPER}; border-radius: 5px; "
            "font-size: 18px; font-weight: bold; padding: 7px",
        )
        self.detail.setText(shortened(verdict.detail, 300))
        # Stop can always be tried.
        for control in (self.start, self.hold, self.relearn, self.apply):
            control.setEnabled(seen.fleet is not None)
        self.orders.present(seen)
        while connection.answers:
            self._say(connection.answers.popleft())
        if time.monotonic() > self._answer_ends:
            self.answer.clear()
        if connection.fleets != tuple(map(self.namespace.itemText, range(self.namespace.count()))):
            typed = self.namespace.currentText()
            self.namespace.clear()
            self.namespace.addItems(connection.fleets)
            self.namespace.setEditText(typed)
        if not self.namespace.hasFocus():  # it must name the fleet that the buttons act on
            self.namespace.setEditText(connection.namespace)
        if seen.fleet and seen.command:
            in_use = (seen.fleet.topology, seen.fleet.sparsity, seen.command.rejected_version)
            if in_use != self._in_use:
                self._in_use = in_use
                self.topology.setEditText(in_use[0])
                self.sparsity.setValue(in_use[1])

    def give(self, order: Order) -> None:
        self._order(partial(self._connection.give, order))

    def _absence(self) -> Condition:
        connection = self._connection
        if connection.fault:
            return Condition(
                "No contact", style.BAD, f"The monitor's node failed: {connection.fault}"
            )
        others = ", ".join(fleet for fleet in connection.fleets if fleet != connection.namespace)
        remedy = (
            f"Under Fleet, choose {others}." if others else "Start one, or check ROS_DOMAIN_ID."
        )
        where = f"{connection.namespace}, ROS domain {connection.domain or 0}"
        return Condition("No fleet", style.MUTED, f"No fleet is heard in {where}. {remedy}")

    def _trigger(self, service: str) -> QPushButton:
        name = service.rpartition("/")[2]
        button = QPushButton(name.capitalize())
        button.setObjectName(name)
        button.setToolTip(topics.SERVICES[service])
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # so that a stray space starts nothing
        button.clicked.connect(lambda: self._order(partial(self._connection.trigger, service)))
        return button

    def _apply(self) -> None:
        sparsity = self.sparsity.value()
        if self._in_use and sparsity == round(self._in_use[1], self.sparsity.decimals()):
            sparsity = self._in_use[1]  # the box shows only some of its digits
        self._order(partial(self._connection.set_learning, self.topology.currentText(), sparsity))

    def _order(self, send: Callable[[], None]) -> None:
        self._answer_ends = math.inf
        restyle(self.answer, f"color: {style.MUTED}")
        self.answer.setText("Waiting for the answer…")
        send()

    def _change_fleet(self) -> None:
        try:
            self._connection.watch(self.namespace.currentText())
        except InputError as error:
            self._say(Answer(False, str(error)))
        else:
            self._in_use = None
            self.answer.clear()

    def _say(self, answer: Answer) -> None:
        restyle(self.answer, f"color: {style.GOOD if answer.accepted else style.BAD}")
        self.answer.setText(shortened(" ".join(answer.text.splitlines()), 400))
        self._answer_ends = time.monotonic() + _ACCEPTANCE_SHOWN if answer.accepted else math.inf

    def _arrange(self) -> None:
        rows, top, middle, bottom = QVBoxLayout(self), QHBoxLayout(), QHBoxLayout(), QHBoxLayout()
        rows.setContentsMargins(10, 8, 10, 8)
        top.setSpacing(10)
        for widget in (self.word, self.detail, self.hold, self.start, self.stop):
            top.addWidget(widget, widget is self.detail)
        fields = {"Fleet": self.namespace, "Topology": self.topology, "Sparsity": self.sparsity}
        for title, field in fields.items():
            bottom.addWidget(label(title, "caption"))
            bottom.addWidget(field)
            bottom.addSpacing(8)
        bottom.addWidget(self.apply)
        bottom.addWidget(self.relearn)
        bottom.addStretch()
        middle.addWidget(self.orders)
        middle.addWidget(self.answer, 1)
        rows.addLayout(top)
        rows.addLayout(middle)
        rows.addLayout(bottom)


def _editable(width: int, description: str, on_enter: Callable[[], None]) -> QComboBox:
    box = QComboBox()
    box.setEditable(True)
    box.setInsertPolicy(QComboBox.NoInsert)
    box.setCompleter(None)
    box.setFixedWidth(width)
    box.setToolTip(tooltip(description))
    if line := box.lineEdit():
        line.returnPressed.connect(on_enter)
    return box
