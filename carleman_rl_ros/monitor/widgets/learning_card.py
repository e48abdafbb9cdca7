"""The learning: its phase, its figures, their history, and the cause of a failure."""

from __future__ import annotations

import math

import numpy as np
from PyQt5.QtCore import QLineF, QRectF, Qt
from PyQt5.QtGui import QPainter
from PyQt5.QtWidgets import QGridLayout, QHBoxLayout

from carleman_rl_ros.monitor.condition import rejection_of
from carleman_rl_ros.monitor.progress import PHASES
from carleman_rl_ros.monitor.state import Snapshot
from carleman_rl_ros.monitor.widgets import theme
from carleman_rl_ros.monitor.widgets.theme import (
    LEFT,
    RIGHT,
    Canvas,
    Card,
    label,
    pen,
    restyle,
    write,
)
from carleman_rl_ros.results.render import style
from carleman_rl_ros.results.render.curves import Curves

_FIGURES = {
    "Iteration": "Of policy iteration.",
    "Convergence": "The iteration ends once this is within learner.tolerance.",
    "Residual": "The regression's misfit, relative to the cost.",
    "Excitation": "The regression's reciprocal condition number: 1 is best, and 0 singular.",
    "Rank": "Of the regression, out of its unknowns. Less means that the data excite too little.",
    "Predicted cost": "On the identified model; with many learners, the dearest neighbourhood's.",
}
_MOST_DOTS = 120


class LearningCard(Card):
    def __init__(self) -> None:
        super().__init__("Learning")
        self._phases = {phase: label(phase) for phase in PHASES}
        self.figures = {title: label(role="figure") for title in _FIGURES}
        self.message = label(wraps=True)
        self.convergence = Chart(
            {"convergence": ("convergence", style.ACCENT), "residual": ("residual", "#d55e00")},
            log=True,
        )
        self.refinement = Chart({"refined_ratio": ("cost while refining", style.GOOD)}, log=False)
        steps, tiles, charts = QHBoxLayout(), QGridLayout(), QHBoxLayout()
        for step in self._phases.values():
            step.setAlignment(Qt.AlignmentFlag.AlignCenter)
            steps.addWidget(step, 1)
        tiles.setVerticalSpacing(0)
        for column, (title, figure) in enumerate(self.figures.items()):
            for row, part in enumerate((label(title, "caption"), figure)):
                part.setToolTip(_FIGURES[title])
                part.setAlignment(Qt.AlignmentFlag.AlignCenter)
                tiles.addWidget(part, row, column)
            tiles.setColumnStretch(column, 1)
        charts.addWidget(self.convergence, 3)
        charts.addWidget(self.refinement, 2)
        self.body.addLayout(steps)
        self.body.addWidget(self.message)
        self.body.addLayout(tiles)
        self.body.addLayout(charts, 1)

    def present(self, seen: Snapshot) -> None:
        learning, failure = seen.learning, rejection_of(seen)
        caption = f"gain {learning.version}" if learning.version else "no learner is heard"
        if learning.learners > 1:
            caption += f": {learning.finished} of {learning.learners} learners done, worst figures"
        self.caption.setText(caption if seen.fleet else "")
        self._show_phase("failed" if failure else learning.phase)
        text = f"Gain {learning.version} failed: {failure}" if failure else learning.remark
        self.message.setText(theme.shortened(text, 500))
        self.message.setVisible(bool(text))
        colours = (
            f"color: {style.BAD}; background: #fdecec" if failure else f"color: {style.CAUTION}"
        )
        restyle(self.message, f"{colours}; padding: 4px; border-radius: 4px; font-size: 12px")
        for title, figure in self.figures.items():
            figure.setText(learning.figures.get(title, "-"))
        restyle(self.figures["Rank"], "" if learning.full_rank else f"color: {style.CAUTION}")
        self.convergence.present(learning.iterating)
        self.refinement.present(learning.refining)
        self.refinement.setVisible(learning.refining.length > 0)

    def _show_phase(self, phase: str) -> None:
        reached = PHASES.index(phase) if phase in PHASES else -1
        self._phases["done"].setText("failed" if phase == "failed" else "done")
        for position, (name, step) in enumerate(self._phases.items()):
            colours = (style.ACCENT if position < reached else style.MUTED, style.WATER)
            if name == "done" and phase in ("done", "failed"):
                colours = (style.PAPER, style.GOOD if phase == "done" else style.BAD)
            elif position == reached:
                colours = (style.PAPER, style.ACCENT)
            shape = "border-radius: 4px; padding: 3px; font-size: 12px"
            restyle(step, "color: {}; background: {}; {}".format(*colours, shape))


class Chart(Canvas):
    """Curves against the iteration. `series` gives each figure's name and colour."""

    def __init__(self, series: dict[str, tuple[str, str]], *, log: bool) -> None:
        super().__init__(170, 100)
        self._series, self._log, self.curves = series, log, Curves()

    def present(self, curves: Curves) -> None:
        if curves is not self.curves:
            self.curves = curves
            self.update()

    def draw(self, painter: QPainter) -> None:
        plot = QRectF(44, 24, self.width() - 52, self.height() - 42)
        x = plot.left()
        for name, colour in self._series.values():
            write(painter, x, 9, f"● {name}", colour, LEFT)
            x += painter.fontMetrics().horizontalAdvance(name) + 26
        lines = [
            (colour, np.array(line, dtype=float))
            for figure, (_, colour) in self._series.items()
            for line in self.curves.lines.get(figure, ())
        ]
        if not lines:
            write(painter, plot.center().x(), plot.center().y(), "No iteration yet")
            return
        for _, line in lines if self._log else ():
            line[:, 1] = np.log10(line[:, 1])
        ticks = self._ticks(np.concatenate([line[:, 1] for _, line in lines]), plot.height())
        low, high, length = min(ticks), max(ticks), self.curves.length
        scale = np.array([plot.width() / length, -plot.height() / (high - low)])
        origin = np.array([plot.left(), plot.bottom()]) - scale * [0.5, low]
        for value, text in ticks.items():
            y = origin[1] + scale[1] * value
            painter.setPen(pen(style.RULE))
            painter.drawLine(QLineF(plot.left(), y, plot.right(), y))
            write(painter, plot.left() - 5, y, text, align=RIGHT)
        self._mark_gains(painter, plot)
        dotted = sum(len(line) for _, line in lines) <= _MOST_DOTS
        for colour, line in lines:
            points = theme.polygon(origin + scale * line)
            painter.setPen(pen(colour, 1.6 if dotted else 1.0, alpha=1.0 if dotted else 0.7))
            painter.drawPolyline(points)
            painter.setBrush(painter.pen().color())
            for point in points if dotted or len(line) == 1 else ():
                painter.drawEllipse(point, 1.6, 1.6)

    def _ticks(self, values: np.ndarray, pixels: float) -> dict[float, str]:
        most = max(int(pixels / 24), 2)
        span = max(float(np.ptp(values)), 0.01)
        step = 10.0 ** math.floor(math.log10(span / most))
        step = next(multiple * step for multiple in (1, 2, 5, 10) if multiple * step * most >= span)
        step = math.ceil(step) if self._log else step
        first = math.floor(values.min() / step)
        marks = [
            tick * step for tick in range(first, max(math.ceil(values.max() / step), first + 1) + 1)
        ]
        return {mark: f"{10.0**mark if self._log else mark:.4g}" for mark in marks}

    def _mark_gains(self, painter: QPainter, plot: QRectF) -> None:
        starts, length = self.curves.starts, self.curves.length
        ends = [*list(starts.values())[1:], length]
        for (version, start), end in zip(starts.items(), ends, strict=True):
            left, right = (plot.left() + plot.width() * edge / length for edge in (start, end))
            if start:
                painter.setPen(pen(style.LINK, dashed=True))
                painter.drawLine(QLineF(left, plot.top(), left, plot.bottom()))
            iterations = style.counted(end - start, "iteration")
            texts = (f"gain {version}: {iterations}", f"gain {version}", str(version))
            width = painter.fontMetrics().horizontalAdvance
            fitting = (text for text in texts if width(text) < right - left - 4)
            write(painter, (left + right) / 2, plot.bottom() + 10, next(fitting, ""))
