"""The gain in use, as a block for each pair of boats."""

from __future__ import annotations

import numpy as np
from PyQt5.QtCore import QEvent, QLineF, QPointF, QRectF
from PyQt5.QtGui import QColor, QHelpEvent, QImage, QPainter
from PyQt5.QtWidgets import QToolTip

from carleman_rl_ros.monitor.state import Snapshot
from carleman_rl_ros.monitor.widgets.theme import (
    LEFT,
    RIGHT,
    Canvas,
    Card,
    pen,
    shortened,
    tooltip,
    write,
)
from carleman_rl_ros.results.render import style
from carleman_rl_ros.results.render.gain_blocks import KEY, GainBlocks
from carleman_rl_ros.vessel.states import INPUTS, STATES

_KEY_HEIGHT, _LINE = 34, 12  # pixels


class GainCard(Card):
    def __init__(self) -> None:
        super().__init__("Gain")
        self.view = _GainView()
        self.body.addWidget(self.view)

    def present(self, seen: Snapshot) -> None:
        fleet, caption = seen.fleet, ""
        if fleet:
            version = f"{seen.command.active_version} in use" if seen.gain else "none yet"
            caption = f"{version}; sparsity {fleet.sparsity:g}, topology {fleet.topology}"
        self.caption.setText(caption)
        self.caption.setToolTip(tooltip(caption))
        self.view.present(seen)


class _GainView(Canvas):
    """Before there is a gain, it shows what the topology forbids."""

    def __init__(self) -> None:
        super().__init__(300, 170)
        self.blocks: GainBlocks | None = None
        self._names: list[str] = []
        self._source: tuple[object, ...] = ()

    def present(self, seen: Snapshot) -> None:
        self._names = names = [boat.name for boat in seen.boats]
        source = (seen.gain, names, seen.fleet and seen.fleet.topology)
        if source == self._source:
            return
        self._source, self.blocks = source, seen.gain
        if seen.fleet and not seen.gain:
            count = len(names)
            allowed = np.reshape(seen.fleet.allowed, (count, -1)) | np.eye(count, dtype=bool)
            forbidden = np.kron(~allowed, np.ones((3, 6), dtype=bool))
            self.blocks = GainBlocks(np.zeros(forbidden.shape), forbidden, np.zeros_like(forbidden))
        self.update()

    def draw(self, painter: QPainter) -> None:
        if self.blocks is None:
            return
        area, count, pixels = self._area(), len(self._names), self.blocks.pixels
        data = pixels.tobytes()
        painter.drawImage(
            area, QImage(data, 6 * count, 3 * count, 18 * count, QImage.Format_RGB888)
        )
        wide, high = area.width() / count, area.height() / count
        painter.setPen(pen(style.LINK, min(1.0, high / 20)))
        for boat in range(count + 1):
            x, y = area.left() + boat * wide, area.top() + boat * high
            painter.drawLines(
                QLineF(x, area.top(), x, area.bottom()), QLineF(area.left(), y, area.right(), y)
            )
        for boat in range(0, count, -int(-_LINE // min(wide, high))):
            name, colour = shortened(self._names[boat], 9), style.boat_colour(boat)
            write(painter, area.left() - 5, area.top() + (boat + 0.5) * high, name, colour, RIGHT)
            painter.save()
            painter.translate(area.left() + (boat + 0.5) * wide, area.top())
            if self._upright:
                write(painter, 0, -9, name, colour)
            else:
                painter.rotate(-90)
                write(painter, 4, 0, name, colour, LEFT)
            painter.restore()
        self._key(painter)

    def cell_at(self, point: QPointF) -> str:
        """What the cell under a point stands for."""
        area, count = self._area(), len(self._names)
        row = int((point.y() - area.top()) / area.height() * 3 * count // 1)
        column = int((point.x() - area.left()) / area.width() * 6 * count // 1)
        if self.blocks is None or not (0 <= row < 3 * count and 0 <= column < 6 * count):
            return ""
        thrust = f"{self._names[row // 3]}.{INPUTS[row % 3]}"
        state = f"{self._names[column // 6]}.{STATES[column % 6]}"
        return f"{thrust} from {state}: {self.blocks.describe(row, column)}"

    def event(self, event: QEvent | None) -> bool:
        if isinstance(event, QHelpEvent):
            QToolTip.showText(event.globalPos(), tooltip(self.cell_at(QPointF(event.pos()))), self)
            return True
        return super().event(event)

    @property
    def _name_width(self) -> int:
        return 7 * min(max(map(len, self._names), default=0), 9) + 6

    @property
    def _upright(self) -> bool:
        return (len(self._names) + 1) * self._name_width < self.width()

    def _area(self) -> QRectF:
        left, top = self._name_width, 18 if self._upright else self._name_width
        return QRectF(left, top, self.width() - left - 1, self.height() - top - _KEY_HEIGHT - 2)

    def _key(self, painter: QPainter) -> None:
        y = self.height() - _KEY_HEIGHT + 12.0
        for entries in (KEY[:3], KEY[3:]):
            x = 1.0
            for colour, text in entries:
                painter.setPen(pen(style.LINK, 0.5))
                painter.setBrush(QColor(colour))
                painter.drawRect(QRectF(x, y - 5, 10, 10))
                write(painter, x + 14, y, text, align=LEFT)
                x += painter.fontMetrics().horizontalAdvance(text) + 26
            y += 15
        if self.width() > 380:
            write(painter, self.width(), y - 30, "rows: thrust; columns: states", align=RIGHT)
