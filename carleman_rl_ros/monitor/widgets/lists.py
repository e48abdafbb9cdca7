"""The tables of boats and of their tasks, and the list of events."""

from __future__ import annotations

import math

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QAbstractItemView, QListWidget, QTableWidget, QTableWidgetItem

from carleman_rl_ros.fleet.codes import EventCode, TaskState
from carleman_rl_ros.fleet.progress_text import HEADINGS, SHIP_HEADINGS, cells, ship_cells
from carleman_rl_ros.monitor.state import SILENT_AFTER, Boat, Snapshot
from carleman_rl_ros.monitor.widgets.theme import CENTRE, LEFT, RIGHT, Card, tooltip
from carleman_rl_ros.results.render import style

COLUMNS = {  # each with its width in pixels
    "Boat": 72, "Driver": 58, "Phase": 90, "Error m": 60, "Error °": 54, "Surge N": 62,
    "Sway N": 58, "Yaw N m": 64, "Age s": 56, "Mismatch %": 80, "Health": 90,
}  # fmt: skip
_NUMERIC, _AGE = range(3, 10), 8
_TASK_WIDTHS = (72, 250, 84, 68, 64, 220, 64, 90)
_SHIP_WIDTHS, _MOST_SHIPS_SHOWN = (250, 64, 120, 180, 56, 90), 3
_ROW_HEIGHT, _MOST_ROWS_SHOWN, _MOST_TASKS_SHOWN = 18, 16, 6
_ALARMING = (
    EventCode.GAIN_REJECTED,
    EventCode.MISSION_FAILED,
    EventCode.STOP_UNCONFIRMED,
    EventCode.SECOND_COORDINATOR,
    EventCode.DRIFT_ALARM,
    EventCode.LOW_BATTERY,
    EventCode.COLLISION_ALARM,
    EventCode.TRAFFIC_QUIET,
)
_BY_LEVEL = (style.GOOD, style.CAUTION, style.BAD)


class _TableCard(Card):
    """`columns` has each title with its width. Those counted in `aligned` are not set left."""

    def __init__(self, title: str, columns: dict[str, int], aligned: dict[int, int]) -> None:
        super().__init__(title)
        self._aligned = aligned
        self.table = table = QTableWidget(0, len(columns))
        across, down = table.horizontalHeader(), table.verticalHeader()
        assert across is not None
        assert down is not None
        for column, (heading, width) in enumerate(columns.items()):
            table.setHorizontalHeaderItem(column, self._cell(column, heading))
            table.setColumnWidth(column, width)
        across.setStretchLastSection(True)
        across.setFixedHeight(_ROW_HEIGHT + 2)
        down.setMinimumSectionSize(_ROW_HEIGHT)
        down.setDefaultSectionSize(_ROW_HEIGHT)
        down.hide()
        table.setShowGrid(False)
        table.setWordWrap(False)
        table.setMinimumHeight(2 * _ROW_HEIGHT + 2)
        _read_only(table)
        self.body.addWidget(table)

    def _height(self, most_rows: int) -> int:
        return (min(max(self.table.rowCount(), 1), most_rows) + 1) * _ROW_HEIGHT + 48

    def _fill(self, row: int, texts: list[str], colours: list[str]) -> None:
        for column, (text, colour) in enumerate(zip(texts, colours, strict=True)):
            item = self.table.item(row, column)
            if item is None:
                self.table.setItem(row, column, item := self._cell(column))
            item.setForeground(QColor(colour))
            if item.text() != text:
                item.setText(text)
                item.setToolTip("" if column in self._aligned else tooltip(text))

    def _cell(self, column: int, text: str = "") -> QTableWidgetItem:
        item = QTableWidgetItem(text)
        item.setTextAlignment(self._aligned.get(column, LEFT))
        return item


class BoatsCard(_TableCard):
    def __init__(self) -> None:
        super().__init__("Boats", COLUMNS, dict.fromkeys(_NUMERIC, RIGHT) | {_AGE: CENTRE})

    @property
    def wanted_height(self) -> int:
        return self._height(_MOST_ROWS_SHOWN)

    def present(self, seen: Snapshot) -> None:
        self.table.setRowCount(len(seen.boats))
        for row, boat in enumerate(seen.boats):
            texts, level = _row(boat)
            colours = [style.boat_colour(row), *[style.MUTED if boat.silent else style.INK] * 9]
            self._fill(row, texts, [*colours, _BY_LEVEL[level]])
        self.caption.setText(f"{len(seen.boats)}, {seen.fleet.mode} learning" if seen.fleet else "")


class TasksCard(_TableCard):
    """What `carleman-rl status` prints."""

    def __init__(self) -> None:
        columns = dict(zip(HEADINGS, _TASK_WIDTHS, strict=True))
        super().__init__("Tasks", columns, dict.fromkeys((3, 4, 6), CENTRE))

    def present(self, seen: Snapshot) -> None:
        boats = seen.progress.boats if seen.progress else []
        old = seen.progress_silence > SILENT_AFTER
        self.table.setRowCount(len(boats))
        for row, boat in enumerate(boats):
            ink = style.MUTED if old else style.INK
            remark = style.BAD if boat.alarm or boat.state == TaskState.OUT else style.CAUTION
            self._fill(row, cells(boat), [style.boat_colour(row), *[ink] * 6, remark])
        silence = f"not current: the coordinator's last word, {seen.progress_silence:.0f} s ago"
        self.caption.setText(silence if boats and old else "")
        self.setFixedHeight(self._height(_MOST_TASKS_SHOWN))


class ShipsCard(_TableCard):
    """It is hidden while there is nothing to say of other ships."""

    def __init__(self) -> None:
        super().__init__("Ships", dict(zip(SHIP_HEADINGS, _SHIP_WIDTHS, strict=True)), {})
        self.hide()

    def present(self, seen: Snapshot) -> None:
        encounters = seen.progress.encounters if seen.progress else []
        alarm = seen.progress.traffic_alarm if seen.progress else ""
        self.table.setRowCount(len(encounters))
        for row, encounter in enumerate(encounters):
            self._fill(row, ship_cells(encounter), [*[style.INK] * 5, style.CAUTION])
        self.caption.setText(alarm and f"ALARM: {alarm}")
        self.setFixedHeight(self._height(_MOST_SHIPS_SHOWN))
        self.setVisible(bool(encounters or alarm))


class EventsCard(Card):
    """The newest comes first."""

    def __init__(self) -> None:
        super().__init__("Events")
        self.list = QListWidget()
        self.list.setWordWrap(True)
        self.list.setMinimumSize(140, 60)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setVerticalScrollMode(QAbstractItemView.ScrollPerPixel)
        _read_only(self.list)
        self.body.addWidget(self.list)
        self._shown: tuple[tuple[float, str], ...] = ()

    def present(self, seen: Snapshot) -> None:
        events, shown = seen.events, self._shown
        if events == shown:
            return
        ends = (
            row + 1 for row in reversed(range(len(events))) if shown and events[row] is shown[-1]
        )
        known = next(ends, 0)
        if not known:
            self.list.clear()
        for (time, text), code in zip(events[known:], seen.event_codes[known:], strict=True):
            self.list.insertItem(0, f"{time:.1f} s  {text}")
            if code in _ALARMING and (item := self.list.item(0)):
                item.setForeground(QColor(style.BAD))
        while self.list.count() > len(events):
            self.list.takeItem(len(events))
        self._shown = events


def _row(boat: Boat) -> tuple[list[str], int]:
    """A boat's cells, and the level of its health."""
    status = boat.status
    if status is None:
        return [boat.name, boat.driver, *["-"] * 8, "not heard"], 1 + boat.silent
    age = status.data_age + (boat.silence if boat.silent else 0)
    figures = [(status.error_m, 2), (math.degrees(status.error_rad), 1)]
    figures += [*((force, 1) for force in status.thrust), (age, 2 if age < 10 else 0)]
    figures.append((100 * status.mismatch, 0))
    numbers = [f"{round(x, n) + 0.0:.{n}f}" if math.isfinite(x) else "-" for x, n in figures]
    health = f"silent for {boat.silence:.0f} s" if boat.silent else status.health or "well"
    texts = [boat.name, boat.driver, status.phase.replace("_", " "), *numbers, health]
    return texts, 2 if boat.silent else min(status.level, 2)


def _read_only(view: QAbstractItemView) -> None:
    view.setEditTriggers(QAbstractItemView.NoEditTriggers)
    view.setSelectionMode(QAbstractItemView.NoSelection)
