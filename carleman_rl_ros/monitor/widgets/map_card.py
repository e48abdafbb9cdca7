"""The map: hulls, tracks, targets and links."""

from __future__ import annotations

import math

import numpy as np
from PyQt5.QtCore import QLineF, QPointF, Qt
from PyQt5.QtGui import QColor, QPainter
from PyQt5.QtWidgets import QCheckBox

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.monitor.state import Boat, Link, Snapshot
from carleman_rl_ros.monitor.widgets.theme import LEFT, Canvas, Card, pen, polygon, shortened, write
from carleman_rl_ros.results.render import style
from carleman_rl_ros.results.render.style import counted

_MOST_NAMED = 40


class MapCard(Card):
    def __init__(self) -> None:
        super().__init__("Map")
        self.layers = {name: QCheckBox(name) for name in ("tracks", "links")}
        self.view = _MapView(self.layers)
        for box in self.layers.values():
            box.setChecked(True)
            box.toggled.connect(lambda _: self.view.update())
            self.heading.addWidget(box)
        self.body.addWidget(self.view)

    def present(self, seen: Snapshot) -> None:
        states = sum(link.states for link in seen.links)
        rate = sum(link.bytes_per_second for link in seen.links) / 1000
        carried = (
            f"{counted(states, 'state')} on {counted(len(seen.links), 'link')}, {rate:.1f} kB/s"
        )
        self.caption.setText(carried if seen.links else "no link in use" if seen.boats else "")
        self.view.present(seen)


class _MapView(Canvas):
    def __init__(self, layers: dict[str, QCheckBox]) -> None:
        super().__init__(260, 180)
        self.setToolTip("A link is wider the more states it carries, and red when it is silent.")
        self._layers, self._seen, self._looks = layers, Snapshot(), ()
        self._centre, self._scale = np.zeros(2), 1.0

    def present(self, seen: Snapshot) -> None:
        """Paints again only if something has moved that can be seen."""
        looks = (
            [(link.sender, link.receiver, link.states, link.silent) for link in seen.links],
            [(boat.name, boat.target, _alarm(boat), len(boat.track)) for boat in seen.boats],
            [boat.pose is not None and boat.pose.round(2).tolist() for boat in seen.boats],
        )
        self._seen = seen
        if looks != self._looks:
            self._looks = looks  # type: ignore[assignment]
            self.update()

    def draw(self, painter: QPainter) -> None:
        painter.fillRect(self.rect(), QColor(style.WATER))
        boats = self._seen.boats
        if not boats:
            return
        places = np.vstack([points for boat in boats for points in (boat.track, boat.target[:2])])
        low, high = places.min(axis=0), places.max(axis=0)
        room = np.array([self.width(), self.height()], dtype=float)
        hull = max(style.hull_length(room.min(), len(boats)), 18.0 if len(boats) <= 25 else 10.0)
        self._centre = (low + high) / 2
        self._scale = float(((room - 2 * hull - [110, 46]) / np.maximum(high - low, 4.0)).min())
        self._grid(painter)
        for link in self._seen.links if self._layers["links"].isChecked() else ():
            self._link(painter, link, hull)
        for number, boat in enumerate(boats):
            colour = style.boat_colour(number)
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.setPen(pen(colour, 1.0, dashed=True))
            painter.drawPolygon(polygon(self._outline(boat.target, 1.4 * hull)))
            if self._layers["tracks"].isChecked() and len(boat.track) > 1:
                painter.setPen(pen(colour, 1.0))  # a wider pen is far slower
                painter.drawPolyline(polygon(self._on_screen(boat.track)))
        for number, boat in enumerate(boats):
            self._boat(painter, boat, style.boat_colour(number), hull)

    def _on_screen(self, places: Array) -> Array:
        middle = np.array([self.width(), self.height()]) / 2
        return np.asarray((places - self._centre) * [self._scale, -self._scale] + middle)

    def _outline(self, pose: Array | tuple[float, ...], pixels: float) -> Array:
        return self._on_screen(style.hull_outline(pose, pixels / self._scale))

    def _grid(self, painter: QPainter) -> None:
        least = 70 / self._scale
        decade = 10 ** math.floor(math.log10(least))
        step = next(multiple * decade for multiple in (1, 2, 5, 10) if multiple * decade >= least)
        width, height = self.width(), self.height()
        for axis, pixels in enumerate((width, height)):
            reach = pixels / 2 / self._scale
            first = math.ceil((self._centre[axis] - reach) / step)
            for count in range(first, first + int(2 * reach / step) + 1):
                pixel, text = self._on_screen(np.full(2, count * step))[axis], f"{count * step:.8g}"
                painter.setPen(pen(style.PAPER))
                painter.drawLine(
                    QLineF(0, pixel, width, pixel) if axis else QLineF(pixel, 0, pixel, height)
                )
                if axis and 30 < pixel < height - 20:
                    write(painter, 4, pixel, text, align=LEFT)
                elif not axis and 30 < pixel < width - 20:
                    write(painter, pixel, height - 9, text)
        write(painter, 4, 10, "m, north up", align=LEFT)

    def _link(self, painter: QPainter, link: Link, hull: float) -> None:
        """An arrow to the receiver, which keeps to its right of the link that runs back."""
        poses = [self._seen.boats[boat].pose for boat in (link.sender, link.receiver)]
        if poses[0] is None or poses[1] is None:
            return
        start, end = self._on_screen(np.array([poses[0][:2], poses[1][:2]]))
        length, clear = math.dist(start, end), 0.65 * hull
        if length < 2 * clear + 4:
            return
        along, width = (end - start) / length, 0.55 * link.states
        aside, head = np.array([-along[1], along[0]]), min(5 + width, length - 2 * clear)
        start, end = start + clear * along + 3 * aside, end - clear * along + 3 * aside
        stroke = pen(style.BAD if link.silent else style.LINK, width, dashed=link.silent, alpha=0.6)
        neck = end - head * along
        painter.setPen(stroke)
        painter.drawLine(QPointF(*start), QPointF(*neck))
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(stroke.color())
        painter.drawPolygon(polygon([end, neck + head / 2 * aside, neck - head / 2 * aside]))

    def _boat(self, painter: QPainter, boat: Boat, colour: str, hull: float) -> None:
        pose = boat.pose
        x, y = self._on_screen(np.array((boat.target if pose is None else pose)[:2]))
        if pose is not None:
            if alarm := _alarm(boat):
                painter.setBrush(Qt.BrushStyle.NoBrush)
                painter.setPen(pen(alarm, 2.0, dashed=boat.silent))
                painter.drawEllipse(QPointF(x, y), 0.7 * hull, 0.7 * hull)
            painter.setPen(pen(style.PAPER))
            painter.setBrush(QColor(style.FORBIDDEN if boat.silent else colour))
            painter.drawPolygon(polygon(self._outline(pose, hull)))
        if len(self._seen.boats) <= _MOST_NAMED:
            name = shortened(boat.name, 16)
            outward = math.atan2(y - self.height() / 2, x - self.width() / 2)
            across = 0.8 * hull + painter.fontMetrics().horizontalAdvance(name) / 2
            x += np.clip(1.5 * math.cos(outward), -1, 1) * across
            y += np.clip(1.5 * math.sin(outward), -1, 1) * (0.6 * hull + 8)
            write(painter, x, y, name, colour)


def _alarm(boat: Boat) -> str:
    level = boat.status.level if boat.status else 0
    return style.BAD if boat.silent or level > 1 else style.CAUTION if level else ""
