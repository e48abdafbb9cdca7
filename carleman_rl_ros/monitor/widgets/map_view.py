"""The map's frame and the mouse: what is in view, and the goals that are dragged on it."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from PyQt5.QtCore import QLineF, Qt
from PyQt5.QtGui import QKeyEvent, QMouseEvent, QPainter, QWheelEvent

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.charts.orders import Order
from carleman_rl_ros.monitor.state import Snapshot
from carleman_rl_ros.monitor.widgets.goal_drag import GoalDrag
from carleman_rl_ros.monitor.widgets.theme import LEFT, Canvas, pen, write
from carleman_rl_ros.results.render import style

_LEAST_DRAG = 6  # pixels; less is a click, which orders nothing
_MOST_ZOOM = 100.0


class MapView(Canvas):
    """`on_order` gets each goal that is dropped. `hull` is the length of one, in pixels."""

    def __init__(self, on_order: Callable[[Order], None]) -> None:
        super().__init__(260, 180)
        self._on_order, self.seen = on_order, Snapshot()
        self._centre, self.scale, self._zoom, self.hull = np.zeros(2), 1.0, 1.0, 18.0
        self.drag: GoalDrag | None = None
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)

    def fit(self, places: Array) -> None:
        """Bring places into view, unless that would move the map under a drag."""
        if self.drag:
            return
        low, high, count = places.min(axis=0), places.max(axis=0), len(self.seen.boats)
        room = np.array([self.width(), self.height()], dtype=float)
        self.hull = max(style.hull_length(room.min(), count), 18.0 if count <= 25 else 10.0)
        fitting = ((room - 2 * self.hull - [110, 46]) / np.maximum(high - low, 4.0)).min()
        self._centre, self.scale = (low + high) / 2, float(fitting) / self._zoom

    def on_screen(self, places: Array) -> Array:
        middle = np.array([self.width(), self.height()]) / 2
        return np.asarray((places - self._centre) * [self.scale, -self.scale] + middle)

    def grid(self, painter: QPainter) -> None:
        least = 70 / self.scale
        decade = 10 ** math.floor(math.log10(least))
        step = next(multiple * decade for multiple in (1, 2, 5, 10) if multiple * decade >= least)
        width, height = self.width(), self.height()
        for axis, pixels in enumerate((width, height)):
            reach = pixels / 2 / self.scale
            first = math.ceil((self._centre[axis] - reach) / step)
            for count in range(first, first + int(2 * reach / step) + 1):
                pixel, text = self.on_screen(np.full(2, count * step))[axis], f"{count * step:.8g}"
                painter.setPen(pen(style.PAPER))
                painter.drawLine(
                    QLineF(0, pixel, width, pixel) if axis else QLineF(pixel, 0, pixel, height)
                )
                if axis and 30 < pixel < height - 20:
                    write(painter, 4, pixel, text, align=LEFT)
                elif not axis and 30 < pixel < width - 20:
                    write(painter, pixel, height - 9, text)
        write(painter, 4, 10, "m, north up", align=LEFT)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        boats, was_dragging, self.drag = self.seen.boats, self.drag, None
        if event and boats and not was_dragging:  # a second button calls it off
            shifted = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
            self.drag = GoalDrag.at(
                self._on_water(event),
                [boat.name for boat in boats],
                np.array([boat.target for boat in boats]),
                0.7 * self.hull / self.scale,
                turns=shifted or event.button() == Qt.MouseButton.RightButton,
                has_ring=self.seen.is_one_formation,
            )
        self.update()

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event and self.drag:
            self.drag.pointer = self._on_water(event)
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        drag, self.drag = self.drag, None
        if event and drag and self.rect().contains(event.pos()):
            drag.pointer = self._on_water(event)
            if math.dist(drag.began, drag.pointer) * self.scale >= _LEAST_DRAG:
                self._on_order(drag.order())
                self._zoom = 1.0  # the view now takes the goal in by itself
        self.update()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and self.drag and event.key() == Qt.Key.Key_Escape:
            self.drag = None
            self.update()
        else:
            super().keyPressEvent(event)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event and not self.drag:
            zoom = self._zoom * 1.25 ** (-event.angleDelta().y() / 120)
            self._zoom = min(max(zoom, 1.0), _MOST_ZOOM)
            self.update()

    def _on_water(self, event: QMouseEvent) -> Array:
        offset = np.array([event.x() - self.width() / 2, self.height() / 2 - event.y()])
        return np.asarray(self._centre + offset / self.scale)
