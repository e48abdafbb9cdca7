"""The codes that programs read. Each travels in the messages as its text value."""

from __future__ import annotations

from enum import Enum

WELL, WARNING, ERROR = range(3)  # as in diagnostic_msgs/DiagnosticStatus
WARNING_PREFIX = "Warning: "  # of a remark that is repeated whenever its gain is loaded
START, STOP, RELEARN = "fleet/start", "fleet/stop", "fleet/relearn"  # the operator's services
HOLD, NAVIGATE = "fleet/hold", "fleet/navigate"  # a service and the action, for orders
PAUSE, RESUME, SET_SPEED = "fleet/pause", "fleet/resume", "fleet/speed"
HOME, LEAVE, JOIN = "fleet/home", "fleet/leave", "fleet/join"
PROGRESS_TOPIC = "fleet/progress"
FORMATION = "formation"  # the group of every boat that is not by itself
MAP_FRAME, GEODETIC_FRAME = "map", "wgs84"


class Phase(str, Enum):
    HOLD = "hold"
    EXPLORE = "explore"
    WAIT_FOR_GAIN = "wait_for_gain"
    SAIL = "sail"
    ON_STATION = "on_station"
    SAFE_STOP = "safe_stop"


class Cause(str, Enum):
    """Why a boat does not follow its gain or its exploration."""

    NONE = ""
    NO_COORDINATOR = "no_coordinator"
    NOT_STARTED = "not_started"
    STOPPED = "stopped"
    TAKEN_OVER = "taken_over"
    VESSEL_NOT_READY = "vessel_not_ready"
    NO_MEASUREMENT = "no_measurement"
    NO_CLOCK = "no_clock"
    ENDED = "ended"
    GEOFENCE = "geofence"
    SPEED_LIMIT = "speed_limit"
    MIN_DISTANCE = "min_distance"
    THRUST_NOT_FINITE = "thrust_not_finite"
    WRONG_SIGN = "wrong_sign"
    STRAYED = "strayed"
    OBSTACLE = "obstacle"
    THRUST_LOST = "thrust_lost"
    NOT_JOINED = "not_joined"
    TOW_FAULT = "tow_fault"


_MORE_ROOM = "Give it more room, or ease that limit."
_SIGNS = "the directions of its thrusters, and the frames of its sensors"
HALTS: dict[str, str] = {  # what the guards find, each with its remedy
    Cause.GEOFENCE: _MORE_ROOM,
    Cause.SPEED_LIMIT: _MORE_ROOM,
    Cause.MIN_DISTANCE: _MORE_ROOM,
    Cause.OBSTACLE: "Give it more room.",
    Cause.THRUST_NOT_FINITE: "Learn again.",
    Cause.WRONG_SIGN: f"Correct {_SIGNS}.",
    Cause.THRUST_LOST: "Check its propellers, motors and battery, and that nothing holds it fast.",
    Cause.TOW_FAULT: "See to that tug and its line, and start again.",
    Cause.STRAYED: (
        f"Check {_SIGNS}. If wind or current carried it, raise its thrust limit or that radius."
    ),
}


class Neutral(str, Enum):
    """How sure a boat is that its vessel has no thrust."""

    UNCONFIRMED = ""  # it has thrust, or nothing shows that it has none
    SENT = "sent"  # a vessel that reports no outputs is listening, and was sent zero
    SHOWN = "shown"  # the vessel's own outputs are at neutral


class EventCode(str, Enum):
    NOTE = "note"
    STARTED = "started"
    STOPPED = "stopped"
    STOP_UNCONFIRMED = "stop_unconfirmed"
    GAIN_RELEASED = "gain_released"
    GAIN_REJECTED = "gain_rejected"
    ON_STATION = "on_station"
    LEFT_STATION = "left_station"
    MISSION_FAILED = "mission_failed"
    SECOND_COORDINATOR = "second_coordinator"
    ORDER_ACCEPTED = "order_accepted"
    ORDER_REFUSED = "order_refused"
    ORDER_ENDED = "order_ended"
    DRIFT_ALARM = "drift_alarm"
    LOW_BATTERY = "low_battery"
    BOAT_LEFT = "boat_left"
    BOAT_JOINED = "boat_joined"
    PAUSED = "paused"
    RESUMED = "resumed"
    COLLISION_ALARM = "collision_alarm"
    LINES_SHARED = "lines_shared"
    SLOW = "slow"
    GIVING_WAY = "giving_way"
    TRAFFIC_QUIET = "traffic_quiet"
    TOW_SHARED = "tow_shared"
    TOW_HALTED = "tow_halted"


class OrderState(str, Enum):
    PLANNING = "planning"  # it may yet be refused
    WAITING = "waiting"
    UNDER_WAY = "under_way"
    PAUSED = "paused"


class TaskState(str, Enum):
    """What a boat is doing about its group's order."""

    IDLE = "idle"  # it has no gain to sail by yet
    PLANNING = "planning"
    WAITING = "waiting"
    PAUSED = "paused"
    UNDER_WAY = "under_way"
    ON_STATION = "on_station"
    OUT = "out"  # it is stopped, taken over, lost or has failed


class OrderCode(str, Enum):
    """How an order has ended."""

    ARRIVED = ""
    INVALID = "invalid"
    NOT_FINITE = "not_finite"
    UNKNOWN_FRAME = "unknown_frame"
    UNKNOWN_BOAT = "unknown_boat"
    OUTSIDE_FENCE = "outside_fence"
    INSIDE_OBSTACLE = "inside_obstacle"
    TOO_CLOSE = "too_close"
    UNREACHABLE = "unreachable"
    BLOCKED = "blocked"
    CANCELLED = "cancelled"
    REPLACED = "replaced"
    TIMED_OUT = "timed_out"
    ENDED = "ended"
    TOO_FAST = "too_fast"
    LOW_BATTERY = "low_battery"
    UNFIT = "unfit"  # a boat that is to join cannot sail by this fleet's gain

    @property
    def blames_order(self) -> bool:
        """Whether the order itself is at fault."""
        return self.name not in ("ARRIVED", "CANCELLED", "REPLACED", "TIMED_OUT", "ENDED")


class RunStatus(str, Enum):
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    INTERRUPTED = "interrupted"
