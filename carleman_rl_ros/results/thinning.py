"""Which rows of a trajectory that is too long are worth keeping. It takes a byte for each row."""

from __future__ import annotations

from collections.abc import Iterable

from carleman_rl_ros.fleet.codes import Phase

RowKey = tuple[float, str, str]  # time, boat and phase

_RANKS = 64
_CHANGE, _EXPLORING, _OTHER = range(0, 3 * _RANKS, _RANKS)
_END = 255  # a boat's first or last row


def grade_rows(keys: Iterable[RowKey | None]) -> bytearray:
    """Each row's kind plus its rank. None stands for a line that cannot be read.

    A row has rank k or more if it is its boat's first of that kind in a slot of 2^(k-1) ms. So
    the rows above any rank are evenly spaced, however often the file has been thinned before.
    """
    grades, explore = bytearray(), Phase.EXPLORE.value
    latest: dict[str, tuple[str, int]] = {}
    moments: dict[tuple[str, int], int] = {}
    for row, key in enumerate(keys):
        if key is None:
            grades.append(_CHANGE)
            continue
        time, boat, phase = key
        before, moment = latest.get(boat), int(time * 1000) if abs(time) < 1e15 else 0
        if before is None:
            grades.append(_END)
        else:
            kind = _CHANGE if phase != before[0] else _EXPLORING if phase == explore else _OTHER
            grades.append(kind + (moment ^ moments.get((boat, kind), 0)).bit_length())
            moments[boat, kind] = moment
        latest[boat] = (phase, row)
    for _, row in latest.values():
        grades[row] = _END
    return grades


def choose_rows(grades: bytearray, room: int) -> bytearray:
    """A flag for each row, set for about `room` of them at most.

    The latest rows take half of the room. Changes of phase and then the exploration may each take
    half of what is left, and are thinned only if they need more. The other rows get the rest.
    """
    earlier = grades[: max(len(grades) - room // 2, 0)]
    kept, left = bytearray(256), room - room // 2 - earlier.count(_END)
    kept[_END] = True
    for kind, share in ((_CHANGE, 0.5), (_EXPLORING, 0.5), (_OTHER, 1.0)):
        allowed = left * share
        for grade in reversed(range(kind, kind + _RANKS)):
            count = earlier.count(grade)
            if count > allowed:
                break
            kept[grade], allowed, left = True, allowed - count, left - count
    return earlier.translate(kept) + b"\1" * (len(grades) - len(earlier))
