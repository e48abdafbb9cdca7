"""The map: hulls, tracks, targets, plans, the chart and links."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from PyQt5.QtCore import QLineF, QPointF, Qt
from PyQt5.QtGui import QColor, QPainter
from PyQt5.QtWidgets import QCheckBox

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.charts.orders import Order
from carleman_rl_ros.gnc.guidance.formation import pose_of
from carleman_rl_ros.monitor.state import Boat, Link, Snapshot
from carleman_rl_ros.monitor.widgets.map_view import MapView
from carleman_rl_ros.monitor.widgets.survey_layer import caption_of, corners_of, draw_survey
from carleman_rl_ros.monitor.widgets.theme import (
    Card,
    pen,
    polygon,
    shortened,
    tooltip,
    write,
)
from carleman_rl_ros.results.render import style
from carleman_rl_ros.results.render.style import counted

_MOST_NAMED = 40
_HELP = (
    "Drag a dashed outline to send its boat, or the ring to send the formation. With Shift or the "
    "right button that turns it, and Esc calls it off. The wheel zooms out. A link is wider the "
    "more states it carries, and red when it is silent."
)


class MapCard(Card):
    def __init__(self, on_order: Callable[[Order], None] = lambda _: None) -> None:
        super().__init__("Map")
        self.layers = {name: QCheckBox(name) for name in ("tracks", "plans", "links")}
        self.view = _FleetMap(self.layers, on_order)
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
        idle = caption_of(seen.survey) if seen.survey else "no link in use" if seen.boats else ""
        self.caption.setText(carried if seen.links else idle)
        self.view.present(seen)


class _FleetMap(MapView):
    def __init__(self, layers: dict[str, QCheckBox], on_order: Callable[[Order], None]) -> None:
        super().__init__(on_order)
        self.setToolTip(tooltip(_HELP))
        self._layers, self._looks = layers, ()

    def present(self, seen: Snapshot) -> None:
        """Paints again only if something has moved that can be seen."""
        looks = (
            [(link.sender, link.receiver, link.states, link.silent) for link in seen.links],
            [(boat.name, boat.target, _alarm(boat), len(boat.track)) for boat in seen.boats],
            [boat.pose is not None and boat.pose.round(2).tolist() for boat in seen.boats],
            seen.plans,
            seen.survey and seen.survey.share,
            [marker.text for marker in seen.tow],
            [of.ship.position.round(1).tolist() for of in getattr(seen.progress, "encounters", ())],
        )
        if self.drag and self.drag.names != [boat.name for boat in seen.boats]:
            self.drag = None
        self.seen = seen
        if looks != self._looks:
            self._looks = looks  # type: ignore[assignment]
            self.update()

    def draw(self, painter: QPainter) -> None:
        painter.fillRect(self.rect(), QColor(style.WATER))
        boats, plans = self.seen.boats, self.seen.plans
        if not boats:
            return
        targets = np.array([boat.target for boat in boats])
        tracks, area = [boat.track for boat in boats], corners_of(self.seen.survey)
        self.fit(np.vstack([targets[:, :2], plans.route, *plans.tracks, *tracks, *area]))
        self.grid(painter)
        if area:
            draw_survey(self, painter, self.seen.survey)
        self._chart(painter)
        for encounter in getattr(self.seen.progress, "encounters", ()):
            self._ship(painter, encounter.ship)
        self._tow(painter)
        shows_links = self._layers["links"].isChecked() and not self.seen.tow  # lines lie on them
        for link in self.seen.links if shows_links else ():
            self._link(painter, link)
        painter.setBrush(Qt.BrushStyle.NoBrush)
        for number, boat in enumerate(boats):
            colour = style.boat_colour(number)
            painter.setPen(pen(colour, 1.0, dashed=True))
            painter.drawPolygon(polygon(self._outline(boat.target, 1.4 * self.hull)))
            if self._layers["tracks"].isChecked() and len(boat.track) > 1:
                painter.setPen(pen(colour, 1.0))  # a wider pen is far slower
                painter.drawPolyline(polygon(self.on_screen(boat.track)))
        for number, boat in enumerate(boats):
            self._boat(painter, boat, style.boat_colour(number))
        self._goals(painter, targets)

    def _outline(self, pose: Array | tuple[float, ...], pixels: float) -> Array:
        return self.on_screen(style.hull_outline(pose, pixels / self.scale))

    def _chart(self, painter: QPainter) -> None:
        plans = self.seen.plans
        painter.setPen(pen(style.SHORE))
        painter.setBrush(QColor(style.LAND))
        for outline in plans.obstacles:
            painter.drawPolygon(polygon(self.on_screen(outline)))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        lines = [(pen(style.BAD, dashed=True), fence) for fence in plans.fences]
        if self._layers["plans"].isChecked():
            lines.append((pen(style.MUTED, dashed=True), plans.route))
            for number, track in enumerate(plans.tracks):
                lines.append((pen(style.boat_colour(number), alpha=0.35), track))
        for stroke, line in lines:
            painter.setPen(stroke)
            painter.drawPolyline(polygon(self.on_screen(line)))

    def _ship(self, painter: QPainter, ship: Any) -> None:
        """To scale, with its way for the next minute."""
        pose = (*ship.position, math.atan2(*ship.velocity[::-1]))
        ends = self.on_screen(np.array([ship.position, ship.position + 60 * ship.velocity]))
        painter.setPen(pen(style.CAUTION, dashed=True))
        painter.drawPolyline(polygon(ends))
        painter.setPen(pen(style.PAPER))
        painter.setBrush(QColor(style.CAUTION))
        painter.drawPolygon(polygon(self._outline(pose, max(ship.length * self.scale, self.hull))))
        write(painter, ends[0, 0], ends[0, 1] - self.hull, shortened(ship.name, 24), style.CAUTION)

    def _tow(self, painter: QPainter) -> None:
        painter.setBrush(QColor(style.LAND))
        for marker in self.seen.tow:
            points = [(at.x, at.y) for at in marker.points or [marker.pose.position]]
            points_on_screen = self.on_screen(np.array(points))
            if marker.text:
                x, y = points_on_screen[0]
                write(painter, x, y - 10, marker.text, style.INK)
            else:
                painter.setPen(pen(style.INK, marker.scale.x / style.LINE_WIDTH))
                painter.drawPolygon(polygon(points_on_screen))

    def _goals(self, painter: QPainter, targets: Array) -> None:
        """Each boat's reference, the formation's handle, and what is being dragged."""
        painter.setPen(pen(style.INK, 1.2))
        painter.setBrush(QColor(style.PAPER))
        for boat in self.seen.boats if self._layers["plans"].isChecked() else ():
            if boat.status and boat.status.reference:
                painter.drawEllipse(QPointF(*self.on_screen(boat.status.target[:2])), 2.5, 2.5)
        pose = self.drag.goal if self.drag and self.drag.boat is None else pose_of(targets)
        x, y = self.on_screen(pose[:2])
        painter.setBrush(Qt.BrushStyle.NoBrush)
        if self.seen.is_one_formation:
            painter.drawEllipse(QPointF(x, y), 7, 7)
            painter.drawLine(QLineF(x, y, x + 16 * math.cos(pose[2]), y - 16 * math.sin(pose[2])))
        if self.drag:
            for number, place in self.drag.preview().items():
                painter.setPen(pen(style.boat_colour(number), 2.0))
                painter.drawPolygon(polygon(self._outline(place, 1.4 * self.hull)))
            write(painter, self.width() / 2, 12, str(self.drag.order()), style.INK)

    def _link(self, painter: QPainter, link: Link) -> None:
        """An arrow to the receiver, which keeps to its right of the link that runs back."""
        poses = [self.seen.boats[boat].pose for boat in (link.sender, link.receiver)]
        if poses[0] is None or poses[1] is None:
            return
        start, end = self.on_screen(np.array([poses[0][:2], poses[1][:2]]))
        length, clear = math.dist(start, end), 0.65 * self.hull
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

    def _boat(self, painter: QPainter, boat: Boat, colour: str) -> None:
        pose, hull = boat.pose, self.hull
        x, y = self.on_screen(np.array((boat.target if pose is None else pose)[:2]))
        if pose is not None:
            if alarm := _alarm(boat):
                painter.setBrush(Qt.BrushStyle.NoBrush)
                painter.setPen(pen(alarm, 2.0, dashed=boat.silent))
                painter.drawEllipse(QPointF(x, y), 0.7 * hull, 0.7 * hull)
            painter.setPen(pen(style.PAPER))
            painter.setBrush(QColor(style.FORBIDDEN if boat.silent else colour))
            painter.drawPolygon(polygon(self._outline(pose, hull)))
        if len(self.seen.boats) <= _MOST_NAMED:
            name = shortened(boat.name, 16)
            outward = math.atan2(y - self.height() / 2, x - self.width() / 2)
            across = 0.8 * hull + painter.fontMetrics().horizontalAdvance(name) / 2
            x += np.clip(1.5 * math.cos(outward), -1, 1) * across
            y += np.clip(1.5 * math.sin(outward), -1, 1) * (0.6 * hull + 8)
            write(painter, x, y, name, colour)


def _alarm(boat: Boat) -> str:
    level = boat.status.level if boat.status else 0
    return style.BAD if boat.silent or level > 1 else style.CAUTION if level else ""
