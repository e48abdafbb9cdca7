"""A survey on the map: its area, what is covered of it, and each line's error and speed."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from PyQt5.QtCore import QLineF, Qt
from PyQt5.QtGui import QColor, QPainter, QPainterPath

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.monitor.widgets.map_view import MapView
from carleman_rl_ros.monitor.widgets.theme import LEFT, pen, polygon, write
from carleman_rl_ros.results.render import style

_LEGIBLE = 11  # pixels between lines, for their figures


def corners_of(survey: Any) -> list[Array]:
    """Of the area of a SurveyStatus, if there is one."""
    return [np.reshape(zone.points, (-1, 2)) for zone in getattr(survey, "area", ())]


def caption_of(survey: Any) -> str:
    errors, speeds = np.array(survey.line_errors), np.array(survey.line_speeds)
    text = f"{survey.share:.1%} covered"
    if np.isfinite(errors).any():
        text += f"; worst line {np.nanmax(errors):.2f} m RMS, slowest {np.nanmin(speeds):.2f} m/s"
    return text


def draw_survey(view: MapView, painter: QPainter, survey: Any) -> None:
    """What is not covered shows as a gap."""
    area = QPainterPath()
    for zone, corners in zip(survey.area, corners_of(survey), strict=True):
        ring = QPainterPath()
        ring.addPolygon(polygon(view.on_screen(corners)))
        ring.closeSubpath()
        area = area.united(ring) if zone.keep_in else area.subtracted(ring)
    painter.fillPath(area, QColor(style.REMOVED))
    lines, covered = np.reshape(survey.lines, (-1, 2, 2)), np.reshape(survey.covered, (-1, 3))
    first, last = lines[covered[:, 0].astype(int)].swapaxes(0, 1)
    ways = (last - first) / np.abs(points_of(last - first))[:, None]
    swath = pen(style.COVERED, survey.spacing * view.scale + 0.7)
    swath.setCapStyle(Qt.PenCapStyle.FlatCap)
    painter.save()
    painter.setClipPath(area)
    for stroke, ends in (
        (swath, first[:, None] + covered[:, 1:, None] * ways[:, None]),
        (pen(style.MUTED, 1.0, alpha=0.3), lines[: len(lines) * (survey.spacing * view.scale > 3)]),
    ):
        painter.setPen(stroke)
        for row in view.on_screen(ends.reshape(-1, 2)).reshape(-1, 4).tolist():
            painter.drawLine(QLineF(*row))
    painter.restore()
    painter.strokePath(area, pen(style.MUTED))
    if survey.spacing * view.scale >= _LEGIBLE:
        for line, error, speed in zip(lines, survey.line_errors, survey.line_speeds, strict=True):
            if math.isfinite(error):
                _label(painter, view.on_screen(line), f"{error:.2f} m, {speed:.2f} m/s")


def _label(painter: QPainter, ends: Array, text: str) -> None:
    """Along the line, from its left end."""
    left, right = sorted(ends.tolist())
    painter.save()
    painter.translate(*left)
    painter.rotate(math.degrees(math.atan2(right[1] - left[1], right[0] - left[0])))
    write(painter, 6, 0, text, style.INK, LEFT)
    painter.restore()
