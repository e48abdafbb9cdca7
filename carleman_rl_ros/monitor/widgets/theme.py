"""The monitor's look. Every colour is set, so that a dark desktop cannot hide any text."""

from __future__ import annotations

import html
from collections.abc import Iterable

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QFont, QPainter, QPaintEvent, QPen, QPolygonF
from PyQt5.QtWidgets import QFrame, QHBoxLayout, QLabel, QSizePolicy, QVBoxLayout, QWidget

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.results.render.style import ACCENT, BAD, INK, MUTED, PAPER, RULE, WATER

Align = Qt.AlignmentFlag
CENTRE, LEFT, RIGHT = (
    int(Align.AlignVCenter) | int(side)
    for side in (Align.AlignHCenter, Align.AlignLeft, Align.AlignRight)
)
STYLE = f"""
QWidget {{ color: {INK}; font-size: 13px }}
#monitor {{ background: #e6ecf2 }}
#card {{ background: {PAPER}; border: 1px solid {RULE}; border-radius: 6px }}
#title {{ font-weight: bold; font-size: 14px }}
#caption {{ color: {MUTED}; font-size: 12px }}
#figure {{ font-weight: bold; font-size: 15px }}
QSplitter::handle {{ background: transparent }}
QPushButton, QComboBox, QDoubleSpinBox {{ background: {PAPER}; min-height: 24px }}
QComboBox QAbstractItemView, QMenu, QToolTip {{ background: {PAPER}; color: {INK} }}
QPushButton {{ border: 1px solid #aebdcc; border-radius: 4px; padding: 1px 14px }}
QPushButton:hover {{ background: {WATER} }}
QPushButton:pressed {{ background: {RULE} }}
QPushButton:focus {{ border-color: {ACCENT} }}
QPushButton:disabled {{ color: #a3b0bf; border-color: {RULE} }}
#hold, #start, #stop {{ font-weight: bold; font-size: 15px; min-height: 34px; min-width: 64px }}
#stop {{ background: {BAD}; border-color: {BAD}; color: {PAPER} }}
#stop:pressed {{ background: #8f1f1f }}
QTableWidget, QListWidget {{ background: {PAPER}; border: none; font-size: 12px }}
QHeaderView::section {{ background: {PAPER}; color: {MUTED}; border: none; font-size: 12px;
  border-bottom: 1px solid {RULE}; padding: 1px 4px }}
"""


def label(text: str = "", role: str = "", *, wraps: bool = False) -> QLabel:
    """It shows text as text, where Qt would take some for HTML."""
    made = QLabel(text)
    made.setObjectName(role)
    made.setTextFormat(Qt.TextFormat.PlainText)
    if wraps:
        made.setWordWrap(True)
        made.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return made


def restyle(widget: QWidget, style: str) -> None:
    if widget.styleSheet() != style:  # setting one is slow, even if it is the same
        widget.setStyleSheet(style)


def tooltip(text: str) -> str:
    return f"<span>{html.escape(text)}</span>" if text else ""


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


class Card(QFrame):
    """A white panel with a title, and a caption beside it."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self.setObjectName("card")
        self.caption = label(role="caption")
        self.caption.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Preferred)
        self.heading, self.body = QHBoxLayout(), QVBoxLayout(self)
        self.heading.addWidget(label(title, "title"))
        self.heading.addWidget(self.caption, 1)
        self.heading.setSpacing(10)
        self.body.setContentsMargins(10, 6, 10, 8)
        self.body.setSpacing(5)
        self.body.addLayout(self.heading)


class Canvas(QWidget):
    """A widget that paints all of itself, in `draw`."""

    def __init__(self, least_width: int, least_height: int) -> None:
        super().__init__()
        self.setMinimumSize(least_width, least_height)
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Expanding)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def draw(self, painter: QPainter) -> None:
        raise NotImplementedError

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(PAPER))
            painter.setRenderHint(QPainter.Antialiasing)
            font = QFont(self.font())
            font.setPixelSize(11)
            painter.setFont(font)
            self.draw(painter)


def pen(colour: str, width: float = 1.0, *, dashed: bool = False, alpha: float = 1.0) -> QPen:
    shade = QColor(colour)
    shade.setAlphaF(alpha)
    style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
    return QPen(shade, width, style, Qt.PenCapStyle.FlatCap, Qt.PenJoinStyle.RoundJoin)


def polygon(points: Array | Iterable[tuple[float, float]]) -> QPolygonF:
    return QPolygonF([QPointF(x, y) for x, y in np.asarray(points, dtype=float).tolist()])


def write(
    painter: QPainter, x: float, y: float, text: str, colour: str = MUTED, align: int = CENTRE
) -> None:
    """A line of text whose middle, left end or right end is at a point."""
    left = x - {CENTRE: 500, LEFT: 0, RIGHT: 1000}[align]
    painter.setPen(QColor(colour))
    painter.drawText(QRectF(left, y - 10, 1000, 20), align, text)
