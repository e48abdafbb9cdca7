"""The gains that are offered to a boat, of which it flies only the one that passed the check."""

from __future__ import annotations

from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from weakref import WeakValueDictionary

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.gain_file import gain_from_json
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.messages import gain_digest
from carleman_rl_ros.gnc.control.boat_gain import GainStore

_KEPT = 6
_IN_USE: WeakValueDictionary[str, Gain] = WeakValueDictionary()


def read_rows(text: str) -> Gain:
    """Once while they are in use: when one learner learns again, the others repeat their rows."""
    return _IN_USE.get(text) or _IN_USE.setdefault(text, gain_from_json(text))


@dataclass(frozen=True, eq=False)
class _Offer:
    version: int
    digest: int
    fleet: str
    gain: Gain | None


class Offers:
    """Anyone may publish rows, and another run numbers its versions anew. So rows are known by
    their digest, which the coordinator names once it has checked them."""

    def __init__(self, store: GainStore, fleet: str, thrust_limit: Array) -> None:
        self._store, self._fleet, self._limit = store, fleet, thrust_limit
        self._offers: deque[_Offer] = deque(maxlen=_KEPT)
        self._flown = (0, 0)

    def take(self, version: int, fleet: str, rows: str) -> None:
        """Hold rows ready, or raise InputError."""
        gain = read_rows(rows) if rows else None
        self._offers.append(_Offer(version, gain_digest(rows, self._limit), fleet, gain))
        self._store.offer(version, fleet, gain)

    def fly(self, version: int, digest: int) -> bool:
        """Change to the rows that were released. Returns whether the boat has them."""
        if (version, digest) == self._flown or not version:
            return True
        known = (*self._offers, _Offer(version, 0, self._fleet, None))
        for offer in known:
            if (offer.version, offer.digest) == (version, digest):
                with suppress(InputError):
                    self._store.offer(version, offer.fleet, offer.gain)
                    self._store.activate(version)
                    self._flown = (version, digest)
                    return True
        return False

    def withdraw(self) -> None:
        """A new coordinator has checked nothing yet, so every gain waits for its word again."""
        self._store.clear()
        self._flown = (0, 0)
        for offer in self._offers:
            with suppress(InputError):
                self._store.offer(offer.version, offer.fleet, offer.gain)
