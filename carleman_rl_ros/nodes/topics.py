"""Every topic and service, declared once. Names are relative to the fleet's namespace."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, WrenchStamped
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64
from visualization_msgs.msg import MarkerArray

from carleman_rl_ros import msg
from carleman_rl_ros.fleet import codes
from carleman_rl_ros.fleet.codes import HOLD, RELEARN, START, STOP
from carleman_rl_ros.fleet.schema import LONGEST_EXPLORATION

FRESH, RELIABLE, LATCHED = "best effort", "reliable", "reliable, transient local"


@dataclass(frozen=True)
class Topic:
    """`name` may hold {boat} and {receiver}."""

    name: str
    message: Any
    delivery: str
    depth: int
    description: str

    @property
    def qos(self) -> QoSProfile:
        profile = QoSProfile(depth=self.depth)
        if self.delivery == FRESH:
            profile.reliability = ReliabilityPolicy.BEST_EFFORT
        elif self.delivery == LATCHED:
            profile.durability = DurabilityPolicy.TRANSIENT_LOCAL
        return profile


@dataclass(frozen=True)
class FleetGraph:
    """A node's access to the topics of the fleet that lives in the namespace `root`."""

    node: Node
    root: str

    def name(self, relative: str, **names: str) -> str:
        relative = relative.format(**names)
        return relative if relative.startswith("/") else f"{self.root.rstrip('/')}/{relative}"

    def publisher(self, topic: Topic, **names: str) -> Any:
        return self.node.create_publisher(topic.message, self.name(topic.name, **names), topic.qos)

    def subscribe(
        self, topic: Topic, callback: Callable[[Any], None], *, raw: bool = False, **names: str
    ) -> Any:
        name = self.name(topic.name, **names)
        return self.node.create_subscription(topic.message, name, callback, topic.qos, raw=raw)


def stamp(nanoseconds: int) -> Time:
    return Time(sec=nanoseconds // 10**9, nanosec=nanoseconds % 10**9)


def nanoseconds(time: Time) -> int:
    return int(time.sec * 10**9 + time.nanosec)


ODOM = Topic("{boat}/odom", Odometry, RELIABLE, 10, "The boat's measured state.")
WRENCH = Topic("{boat}/wrench", WrenchStamped, RELIABLE, 10, "The thrust that it applies.")
STATUS = Topic("{boat}/status", msg.BoatStatus, FRESH, 20, "Its phase, error and health.")
LINK = Topic(
    "{boat}/link/{receiver}", msg.Link, FRESH, 2,
    "Those of its error states that the receiver's rows read. No such state, no subscription.",
)  # fmt: skip
LINK_REQUESTS = Topic(
    "{boat}/link_requests", msg.LinkRequest, LATCHED, 200, "Where receivers ask it for states."
)
TRAFFIC = Topic("{boat}/traffic", msg.LinkTraffic, FRESH, 2, "What it has received on its links.")
EXPERIENCE = Topic(
    "{boat}/experience", msg.Experience, LATCHED, int(LONGEST_EXPLORATION) + 100,
    "Batches of stamped states and applied inputs from its exploration.",
)  # fmt: skip
SAILING_SAMPLE = Topic(
    "{boat}/sailing_sample", msg.Experience, LATCHED, 1,
    "Its latest motion, sent when its model no longer holds. The fleet then learns again.",
)  # fmt: skip
GAIN = Topic("{boat}/gain", msg.BoatGain, LATCHED, 2, "Its rows of the gain, versioned.")
REFERENCE = Topic(
    "{boat}/reference", msg.Reference, FRESH, 1,
    "Where it is to be for the next seconds. The coordinator repeats it until it is confirmed.",
)  # fmt: skip
BOAT_GOAL = Topic("{boat}/goal_pose", PoseStamped, RELIABLE, 10, "A goal for that boat alone.")
GOAL = Topic("goal_pose", PoseStamped, RELIABLE, 10, "A goal for the formation, as RViz sends it.")
ROUTE = Topic("fleet/route", Path, RELIABLE, 2, "A route for the formation's centre.")
LEARNING_STATUS = Topic(
    "learning/status", msg.LearningStatus, LATCHED, 1000,
    "Each step of every learner. A late subscriber gets the history.",
)  # fmt: skip
LEARNING_REQUEST = Topic(
    "learning/request", msg.LearningRequest, LATCHED, 4,
    "Passes a changed topology or sparsity on to every learner.",
)  # fmt: skip
COMMAND = Topic("fleet/command", msg.FleetCommand, FRESH, 2, "The coordinator's word, at 10 Hz.")
FLEET_STATUS = Topic("fleet/status", msg.FleetStatus, LATCHED, 1, "Boats, topology and events.")
PROGRESS = Topic(
    codes.PROGRESS_TOPIC, msg.FleetProgress, LATCHED, 1,
    "Each boat's task, progress, position and battery, at 2 Hz.",
)  # fmt: skip
SHIPS = Topic("fleet/ships", msg.Ships, FRESH, 50, "Other vessels, from a radar, a camera or AIS.")
SURVEY = Topic("fleet/survey", msg.SurveyStatus, LATCHED, 1, "What a survey has covered, at 1 Hz.")
SURVEY_LINE = Topic(
    "{boat}/survey_line",
    msg.SurveyLine,
    LATCHED,
    1,
    "Whether it is on a survey line, and on which.",
)
DESCRIPTION = Topic(
    "{boat}/description", msg.BoatDescription, LATCHED, 1, "What a fleet needs for it to join."
)
TENSION = Topic(
    "{boat}/tension", Float64, RELIABLE, 10,
    "Of a tug's line in N: by its load cell or its model, or in simulation the true one.",
)  # fmt: skip
TOW = Topic("fleet/tow", MarkerArray, FRESH, 1, "The barge, lines and tensions, for the monitor.")
SIMULATED_STATE = Topic("{boat}/simulated/state", msg.Link, LATCHED, 1, "")
SIMULATED_THRUST = Topic("{boat}/simulated/thrust", msg.Link, LATCHED, 1, "")
MARKERS = Topic("fleet/markers", MarkerArray, RELIABLE, 1, "Boats, plans and the chart, for RViz.")
CLOCK = Topic("clock", Clock, RELIABLE, 1, "Simulated time, where every boat is simulated.")
CLOCK_HEARD = Topic("clock", Clock, FRESH, 1, "")
DIAGNOSTICS = Topic(
    "/diagnostics", DiagnosticArray, RELIABLE, 50, "The health of each boat and of the fleet."
)
TOPICS = (
    ODOM, WRENCH, STATUS, LINK, LINK_REQUESTS, TRAFFIC, EXPERIENCE, SAILING_SAMPLE, GAIN,
    LEARNING_STATUS, LEARNING_REQUEST, COMMAND, FLEET_STATUS, MARKERS, CLOCK, DIAGNOSTICS,
    REFERENCE, BOAT_GOAL, GOAL, ROUTE, PROGRESS, DESCRIPTION, SHIPS,
    SURVEY, SURVEY_LINE, TENSION, TOW,
)  # fmt: skip

SERVICES = {  # all are std_srvs/Trigger, on the coordinator
    START: "Lets real vessels thrust, and clears every stop. Succeeds if every boat confirms it.",
    STOP: "Cuts all thrust until start. Succeeds if every boat confirms zero thrust.",
    RELEARN: "Learns again from the data at hand.",
    HOLD: "Cancels every order. The boats brake, and hold where they come to rest.",
    codes.PAUSE: "Every group brakes and holds, and keeps its order and its place in a route.",
    codes.RESUME: "Goes on with those orders.",
}
ORDER_SERVICES = {  # each with its type in srv/
    codes.SET_SPEED: ("SetSpeed", "Changes the speed at once."),
    codes.HOME: ("BoatOrder", "Sends a boat home, or every boat."),
    codes.LEAVE: ("BoatOrder", "Takes a boat out of the formation, to hold where it is."),
    codes.JOIN: ("BoatOrder", "Brings a boat into the formation, also one that no scenario names."),
}
