"""What boats, learners and the coordinator tell each other, with no ROS.

Each class has the fields of a message in msg/, which explains them. Code that reads one also takes
the ROS message itself.
"""

from __future__ import annotations

import hashlib
import json
import math
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.files.output import plain
from carleman_rl_ros.fleet.codes import FORMATION, MAP_FRAME, WELL, Cause, Neutral, Phase, TaskState
from carleman_rl_ros.fleet.scenario import Scenario


@dataclass
class Status:
    """BoatStatus, without its stamp."""

    phase: str = Phase.HOLD.value
    state: Array = field(default_factory=lambda: np.full(6, math.nan))
    thrust: Array = field(default_factory=lambda: np.zeros(3))
    error_m: float = math.nan
    error_rad: float = math.nan
    data_age: float = math.inf
    stopping_m: float = 0.0
    gain_version: int = 0
    ready_version: int = 0
    fallback: bool = False
    level: int = WELL
    health: str = ""
    cause: str = Cause.NONE.value
    neutral: str = Neutral.UNCONFIRMED.value
    thrust_limit: Array = field(default_factory=lambda: np.full(3, math.inf))
    coordinator: int = 0
    ticket: int = 0
    ticket_age: float = 0.0
    starts: int = 0
    stops: int = 0
    ignored: int = 0
    mismatch: float = math.nan
    samples: int = 0
    target: Array = field(default_factory=lambda: np.full(3, math.nan))
    plan_ticket: int = 0
    reference: int = 0
    ordered: bool = False
    slow_error_m: float = math.nan
    waves: Array = field(default_factory=lambda: np.zeros(2))
    wave_velocity: Array = field(default_factory=lambda: np.zeros(2))
    battery: float = math.nan
    drift: Array = field(default_factory=lambda: np.zeros(2))
    recovering: bool = False
    true_pose: Array = field(default_factory=lambda: np.full(3, math.nan))
    along_error_m: float = 0.0


@dataclass(frozen=True)
class Command:
    """FleetCommand."""

    begin: bool = False
    started: bool = False
    stopped: bool = False
    starts: int = 0
    active_version: int = 0
    rejected_version: int = 0
    halted: Sequence[str] = ()
    halt_reasons: Sequence[str] = ()
    run: int = 0
    age: float = 0.0
    followers: int = 0
    stops: int = 0
    tickets: Sequence[int] = ()
    gain_digests: Sequence[int] = ()
    guided: bool = False
    halt_causes: Sequence[str] = ()
    boats: Sequence[str] = ()
    newcomers: int = 0
    groups: Sequence[int] = ()
    halt_retreats: Sequence[float] = ()


@dataclass(frozen=True)
class BoatProgress:
    """The BoatProgress message."""

    name: str
    group: str = FORMATION
    task: str = ""
    state: str = TaskState.IDLE.value
    waiting: str = ""
    progress: float = math.nan
    distance_remaining: float = math.nan
    time_remaining: float = math.nan
    pose: Sequence[float] = (math.nan,) * 3
    speed: float = math.nan
    latitude: float = math.nan
    longitude: float = math.nan
    battery: float = math.nan
    age: float = math.nan
    phase: str = ""
    cause: str = Cause.NONE.value
    alarm: str = ""


@dataclass(frozen=True)
class Reference:
    """The Reference message. Poses and rates are flat, time after time."""

    run: int
    plan_ticket: int
    sequence: int
    now: float
    times: Sequence[float]
    poses: Sequence[float]
    rates: Sequence[float]
    arrives: bool = False
    ordered: bool = False


@dataclass(frozen=True)
class Ship:
    """The Ship message. A velocity that is not known is NaN."""

    name: str
    position: Sequence[float]
    velocity: Sequence[float] = (math.nan, math.nan)
    length: float = 0.0
    age: float = 0.0


@dataclass(frozen=True)
class Ships:
    """The Ships message."""

    source: str
    frame_id: str = MAP_FRAME
    ships: Sequence[Ship] = ()


@dataclass(frozen=True)
class Encounter:
    """The Encounter message."""

    ship: Ship
    boat: str
    closest_approach: float
    time_to_closest: float
    action: str


@dataclass(frozen=True)
class Description:
    """BoatDescription."""

    fleet: str
    boat: str
    datum: Sequence[float]

    @classmethod
    def of(cls, scenario: Scenario, boat: int) -> Description:
        """The driver's options stay on board, as they may name what only the boat should know."""
        own = scenario.boats[boat]
        hull = scenario.hull(boat) if own.driver == "sim" else own.hull
        entry = plain(asdict(replace(own, options=None, hull=hull)))
        return cls(scenario.fingerprint, json.dumps(entry), list(scenario.datum or ()))


@dataclass(frozen=True, order=True)
class Request:
    """The fields of the LearningRequest message."""

    version: int
    topology: str
    sparsity: float
    state_budget: int
    link_budget: int

    @classmethod
    def of(cls, version: int, scenario: Scenario) -> Request:
        learner = scenario.learner
        budgets = (learner.state_budget or 0, learner.link_budget or 0)
        return cls(version, scenario.topology.text, learner.sparsity, *budgets)

    def applied_to(self, scenario: Scenario) -> Scenario:
        """Raises InputError for a value that cannot be used."""
        return scenario.with_topology(self.topology).with_learner(
            sparsity=self.sparsity,
            state_budget=self.state_budget or None,
            link_budget=self.link_budget or None,
        )


def gain_digest(rows: str, thrust_limit: Array) -> int:
    """Stands for a boat's rows, as checked under its limits. Station keeping has no rows, and 0."""
    checked = f"{rows}{thrust_limit.tolist()}".encode(errors="replace")
    return int.from_bytes(hashlib.sha256(checked).digest()[:8], "big") if rows else 0


def steady_time() -> float:
    """Seconds on a clock that is never set, and that runs on while the machine sleeps."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))
