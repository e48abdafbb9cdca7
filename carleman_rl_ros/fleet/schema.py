"""Every key of a scenario file, declared once."""

from __future__ import annotations

import re
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

from carleman_rl_ros.files.settings import (
    NOT_NEGATIVE,
    Choice,
    Flag,
    ListOf,
    Number,
    Section,
    Text,
    Unchecked,
    refuse,
    setting,
)
from carleman_rl_ros.fleet.charts.orders import Order, OrderKind, Route, RouteKind
from carleman_rl_ros.fleet.charts.positions import DATUM, HEADING, Angle, Position
from carleman_rl_ros.fleet.charts.zones import Chart, FenceKind, ObstaclesKind, Zone
from carleman_rl_ros.fleet.cost import CostKind, CostWeights
from carleman_rl_ros.fleet.drive_log import DriveLog
from carleman_rl_ros.fleet.recorded import Recorded, RecordedKind
from carleman_rl_ros.fleet.topology import FORMS
from carleman_rl_ros.fleet.traffic_keys import SimulatedShip, TrafficSources
from carleman_rl_ros.vessel.hull import Hull, HullKind

MOST_BOATS = 200
LONGEST_EXPLORATION = 900.0
ADAPTABLE = ("cost", "learner.exploration_time", "learner.region", "mission.time_limit")
REPLAY_METHODS = ("off_policy", "on_policy")
RESERVED_NAMES = ("learner", "coordinator", "shore", "fleet", "learning")

_POSE = Position(Angle())
_SIZE = Number(most=1e9, positive=True)
_OFFSET = ListOf(Number(-500, 500), 2)
_MEMORY = Number(0.5, 1e6)
_WHOLE = Number(1, 10_000, whole=True)


class ThrustLimit:
    """A boat with no sway thrust may give 0 for that."""

    _POSITIVE = ListOf(_SIZE, 3, spread=True)

    def __str__(self) -> str:
        return str(self._POSITIVE)

    def read(self, value: Any, key: str) -> tuple[float, ...]:
        if not (isinstance(value, list) and len(value) == 3):
            return self._POSITIVE.read(value, key)
        kinds = enumerate((_SIZE, Number(0, 1e9), _SIZE))
        return tuple(kind.read(value[axis], f"{key}[{axis}]") for axis, kind in kinds)


_LIMIT = ThrustLimit()


class BoatName:
    """A name that ROS allows as a namespace."""

    def __str__(self) -> str:
        return "a letter, then letters, digits and single underscores"

    def read(self, value: Any, key: str) -> str:
        name = Text().read(value, key)
        if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*_?", name) or len(name) > 60:
            raise refuse(key, value, f"is not a name that ROS allows. Use {self}, 60 at most.")
        if name in RESERVED_NAMES:
            raise refuse(key, value, "is a name that the package uses. Choose another.")
        return name


@dataclass(frozen=True)
class Payload:
    time: float = setting(NOT_NEGATIVE, "When it comes aboard, in s since the boat began.")
    mass_factor: float = setting(Number(0.1, 10), "What it multiplies the hull's mass matrix by.")


@dataclass(frozen=True)
class Failure:
    time: float = setting(NOT_NEGATIVE, "When its thrust is lost, in s since the boat began.")


@dataclass(frozen=True)
class Battery:
    capacity: float = setting(_SIZE, "When it is full, in Wh.")
    charge: float = setting(Number(0, 1), "The share of that with which the boat begins.", 1.0)
    hotel_load: float = setting(Number(0, 1e9), "The power drawn with no thrust, in W.", 10.0)
    thrust_power: float = setting(
        Number(0, 1e3), "Times the thrust in N to the power 1.5, the further power in W.", 1.0
    )


@dataclass(frozen=True)
class Boat:
    name: str = setting(BoatName(), "The boat's namespace.")
    target: tuple[float, ...] = setting(
        Position(Angle(), optional=True),
        "Where to form up. A heading that is left out is 0. A boat with no sway thrust keeps "
        "none, and its heading only says which way the formation faces.",
    )
    start: tuple[float, ...] | None = setting(
        _POSE, "Where a simulated or emulated boat begins. A real one begins where it is.", None
    )
    driver: str = setting(Text(), "sim, ros, mavlink, or a driver of your own.", "sim")
    options: Any = setting(Unchecked("a mapping"), "The driver's own settings.", None)
    emulated: bool = setting(
        Flag(), "Start an emulator in place of the real vessel, on this machine alone.", False
    )
    hull: Hull | None = setting(HullKind(), "Replaces simulation.hull for this boat.", None)
    thrust_limit: tuple[float, ...] | None = setting(
        _LIMIT, "Largest surge force, sway force and yaw moment, in N and N m.", None
    )
    payload: Payload | None = setting(
        Section(Payload), "A change of a simulated hull, of which no learner is told.", None
    )
    thrust_weights: tuple[float, ...] | None = setting(
        ListOf(_SIZE, 2), "Replace cost.thrust and cost.moment for this boat.", None
    )
    kind: str | None = setting(
        Text(), "The boat that this one is like, in a saved gain of another, mixed fleet.", None
    )
    recording: Recorded | None = setting(
        RecordedKind(),
        "Learned from in place of an exploration. The boat is then simulated and scored on the "
        "model identified from it, and of its hull only the `thrusters` count.",
        None,
    )
    log: DriveLog = setting(
        Section(DriveLog), "How a CSV or .mat file of this boat's drive is read.", DriveLog()
    )
    failure: Failure | None = setting(
        Section(Failure), "A simulated or emulated boat loses its thrust, and is not told.", None
    )
    battery: Battery | None = setting(
        Section(Battery), "Of a simulated or emulated boat. Once it is empty, thrust is lost.", None
    )
    home: tuple[float, ...] | None = setting(
        Position(Angle(), optional=True),
        "Where `home` sends it; by default where it was launched, on any heading.",
        None,
    )
    mmsi: int | None = setting(
        Number(1, 999_999_999, whole=True), "Of its own AIS transponder, which is ignored.", None
    )


@dataclass(frozen=True)
class TowLine:
    boat: str = setting(Text(), "The tug.")
    point: tuple[float, ...] = setting(
        _OFFSET, "Where it is fast on the barge, in m forward and to port of its centre."
    )
    hook: tuple[float, ...] = setting(_OFFSET, "The same on the tug.")
    length: float = setting(Number(0.5, 500), "Unstretched, in m.")
    max_tension: float = setting(_SIZE, "Which it must not pass, in N.")
    bearing: float | None = setting(
        HEADING,
        "In which it leads from the barge, anticlockwise from ahead; by default toward the tug's "
        "start.",
        None,
    )
    load_cell: str | None = setting(
        Text(),
        "A std_msgs/Float64 topic with its tension in N. With none, the tug's own model gives it.",
        None,
    )
    parts_at: float | None = setting(
        NOT_NEGATIVE, "When a simulated line parts, in s since the barge began.", None
    )


@dataclass(frozen=True)
class Tow:
    size: tuple[float, ...] = setting(
        ListOf(Number(0.1, 500), 2), "The barge's length and beam, in m."
    )
    target: tuple[float, ...] = setting(
        Position(Angle(), optional=True), "Where it is to be. A heading that is left out is 0."
    )
    lines: tuple[TowLine, ...] = setting(ListOf(Section(TowLine)), "One for each boat, 2 to 8.")
    name: str = setting(BoatName(), "The barge's namespace.", "barge")
    start: tuple[float, ...] | None = setting(_POSE, "Where a simulated barge begins.", None)
    driver: str = setting(Text(), "As a boat's. Only its sensors are used.", "sim")
    options: Any = setting(Unchecked("a mapping"), "The driver's own settings.", None)
    hull: Hull | None = setting(HullKind(), "Of a simulated barge.", None)
    home: tuple[float, ...] | None = setting(
        Position(Angle(), optional=True), "Where `home` sends it; by default where it began.", None
    )


@dataclass(frozen=True)
class LineMaterial:
    stiffness: float = setting(Number(most=1e7, positive=True), "In N/m.", 4000.0)
    damping: float = setting(Number(0, 1e6), "While it is stretched, in N s/m.", 400.0)


@dataclass(frozen=True)
class Learner:
    mode: str = setting(
        Choice("central", "distributed"), "One learner, or one for each boat.", "central"
    )
    method: str = setting(
        Choice("off_policy", "on_policy", "identified", "model"),
        "How a gain is evaluated. Only `model` reads the simulator's hull.",
        "identified",
    )
    lifting: str = setting(
        Choice("auto", "body_frame", "trigonometric", "polynomial", "reduced"),
        "The terms of the value function and the gain. `auto` is body_frame, or trigonometric "
        "with off_policy, on_policy or the entrywise penalty.",
        "auto",
    )
    order: int = setting(Number(1, 3, whole=True), "N, for a polynomial or reduced lifting.", 2)
    input_matrix: str = setting(
        Choice("known", "unknown"),
        "With `known` the mass matrix comes from the driver, if that has one.",
        "unknown",
    )
    exploration_time: float = setting(
        Number(most=LONGEST_EXPLORATION, positive=True),
        "Seconds of data from each boat. If it is left out, a boat whose figures are still unsure "
        "then explores on.",
        38.0,
    )
    exploration_radius: float = setting(
        Number(0.1, 1000), "How far from its start a boat may go while it explores, in m.", 4.0
    )
    excitation: float = setting(Number(0, 10), "Scales the exploration signal.", 1.0)
    rounds: int = setting(
        Number(2, 20, whole=True), "For on_policy: the parts of the exploration time.", 4
    )
    region: float = setting(
        Number(0.1, 1e4),
        "The position error per axis for which the gain is learned, in m. If it is left out, it "
        "grows for a large vessel that has far to go.",
        10.0,
    )
    sparsity: float = setting(NOT_NEGATIVE, "The paper's gamma; 0 keeps every allowed term.", 0.0)
    penalty: str = setting(
        Choice("group", "entrywise"),
        "What sparsity removes: whole states from links, or single entries as in the paper.",
        "group",
    )
    state_budget: int | None = setting(
        _WHOLE, "In place of sparsity: the most states that all links together carry.", None
    )
    link_budget: int | None = setting(
        _WHOLE, "In place of sparsity: the most one-way links in use.", None
    )
    tolerance: float = setting(
        Number(most=1, positive=True),
        "The relative change in the cost, or in P and K, that is convergence.",
        5e-3,
    )
    max_iterations: int = setting(_WHOLE, "Of policy iteration.", 25)
    refine: bool = setting(Flag(), "Whether to tune the gain on roll-outs of the model.", True)
    refine_iterations: int = setting(_WHOLE, "Of refinement.", 20)
    refine_time: float = setting(
        _SIZE, "Seconds of wall time after which refinement stops early.", 240.0
    )
    reject_disturbance: bool = setting(
        Flag(), "Whether each boat estimates and cancels a steady current or wind.", True
    )
    mismatch_limit: float = setting(
        Number(0, 10),
        "The fleet learns again once a sailing boat's model is out by this share of its thrust. "
        "With 0 it never does.",
        0.1,
    )
    exploration_limit: float = setting(
        Number(most=LONGEST_EXPLORATION, positive=True),
        "The most seconds for which a boat explores on, with no `exploration_time` given.",
        400.0,
    )

    @property
    def chosen_lifting(self) -> str:
        """Replay and the entrywise penalty work on the map-frame liftings alone."""
        if self.lifting != "auto":
            return self.lifting
        in_map_frame = self.method in REPLAY_METHODS or self.penalty == "entrywise"
        return "trigonometric" if in_map_frame else "body_frame"


@dataclass(frozen=True)
class Noise:
    position: float = setting(NOT_NEGATIVE, "Standard deviation, in m.", 0.0)
    heading: float = setting(NOT_NEGATIVE, "Standard deviation, in rad.", 0.0)
    velocity: float = setting(NOT_NEGATIVE, "Standard deviation, in m/s.", 0.0)
    yaw_rate: float = setting(NOT_NEGATIVE, "Standard deviation, in rad/s.", 0.0)
    wander: float = setting(NOT_NEGATIVE, "RMS of a slow error in x and in y, in m.", 0.0)
    wander_time: float = setting(_MEMORY, "Over which that error changes, in s.", 30.0)
    gyro_bias: float = setting(Number(-1, 1), "Added to the yaw rate, in rad/s.", 0.0)
    compass_bias: float = setting(Number(-1, 1), "Added to the heading, in rad.", 0.0)


@dataclass(frozen=True)
class Waves:
    height: float = setting(Number(0, 15), "Significant height, in m.")
    period: float = setting(Number(0.8, 20), "Peak period, in s.")
    direction: float = setting(HEADING, "Toward which they travel, anticlockwise from east.", 0.0)


@dataclass(frozen=True)
class Gusts:
    force: float = setting(Number(0, 1e6), "RMS about `wind`, east and north alike, in N.", 0.0)
    time: float = setting(_MEMORY, "Over which they change, in s.", 2.0)


@dataclass(frozen=True)
class CurrentChange:
    speed: float = setting(Number(0, 5), "RMS about `current`, east and north alike, in m/s.", 0.0)
    time: float = setting(_MEMORY, "Over which it changes, in s.", 300.0)


@dataclass(frozen=True)
class Simulation:
    hull: Hull = setting(HullKind(), "The hull of simulated and emulated boats.", Hull())
    thrust_limit: tuple[float, ...] | None = setting(
        _LIMIT, "For simulated boats that have no limit of their own.", None
    )
    noise: Noise = setting(Section(Noise), "Of the sensors.", Noise())
    sensor_rate: float | None = setting(
        Number(5, 200), "Measurements per second, if fewer than one each period.", None
    )
    sensor_jitter: float = setting(
        Number(0, 0.5), "How uneven their stamps are, as a share of their spacing.", 0.0
    )
    current: tuple[float, ...] = setting(
        ListOf(Number(-10, 10), 2), "The water's velocity east and north, in m/s.", (0.0, 0.0)
    )
    wind: tuple[float, ...] = setting(
        ListOf(Number(-1e6, 1e6), 2), "A steady force east and north, in N.", (0.0, 0.0)
    )
    waves: Waves | None = setting(Section(Waves), "They move each hull, and make it drift.", None)
    gusts: Gusts = setting(Section(Gusts), "Of the wind.", Gusts())
    current_change: CurrentChange = setting(
        Section(CurrentChange), "Of the current.", CurrentChange()
    )
    traffic: tuple[SimulatedShip, ...] = setting(
        ListOf(Section(SimulatedShip)), "Other ships, which keep clear of nothing.", ()
    )
    lines: LineMaterial = setting(Section(LineMaterial), "Of a tow.", LineMaterial())


@dataclass(frozen=True)
class Mission:
    period: float = setting(Number(0.01, 0.2), "Seconds from one thrust to the next.", 0.05)
    position_tolerance: float = setting(_SIZE, "Of a boat on station, in m.", 0.1)
    heading_tolerance: float = setting(_SIZE, "Of a boat on station, in rad.", 0.05)
    dwell: float = setting(NOT_NEGATIVE, "Seconds well inside both that make it on station.", 3.0)
    time_limit: float = setting(
        _SIZE,
        "Seconds of sailing, for the targets and for each order, before it has failed. If it is "
        "left out, it grows for a slow vessel or a long way.",
        600.0,
    )
    clock: str = setting(
        Choice("auto", "external"), "`external` follows another simulator's /clock.", "auto"
    )
    shore: str | None = setting(
        Text(),
        "The boat whose `only:=` share has the coordinator and central learner, by default the "
        "first; or `shore`, to start them by `only:=shore`.",
        None,
    )
    record_limit: float = setting(
        Number(1, 1e6),
        "MB of disk for a run's trajectory, experience and bag. Earlier rows are thinned to fit.",
        200.0,
    )


@dataclass(frozen=True)
class Safety:
    geofence: tuple[tuple[float, ...], ...] | None = setting(
        FenceKind(), "The corners of the area to stay in, in order, or a chart that has them.", None
    )
    speed_limit: float | None = setting(
        _SIZE, "In m/s. References stay below it, and a boat that goes faster stops.", None
    )
    min_distance: float | None = setting(_SIZE, "Between two boats' centres, in m.", None)
    after_stop: str = setting(
        Choice("recover", "drift", "hold"),
        "What a boat does once a limit or an obstacle has stopped it. To recover is to back off "
        "and go on, which needs a gain and thrust to turn at rest; without those it drifts.",
        "recover",
    )
    state_timeout: float = setting(
        Number(0.05, 0.45), "Seconds without a good measurement before thrust is zero.", 0.4
    )
    link_timeout: float = setting(_SIZE, "Seconds of silence on a link before falling back.", 1.0)
    coordinator_timeout: float = setting(
        Number(0.5, 600), "Seconds of its silence after which a real vessel cuts its thrust.", 3.0
    )
    obstacles: tuple[Zone, ...] = setting(
        ObstaclesKind(), "Boats are led around them, by half of min_distance and a margin.", ()
    )
    battery_reserve: float = setting(
        Number(0, 1), "The share of its charge with which a boat is to reach home.", 0.15
    )
    traffic_distance: float = setting(
        Number(1, 5000), "What boats keep from the hull of any other ship, in m.", 30.0
    )

    @cached_property
    def chart(self) -> Chart:
        return Chart((Zone(corners=self.geofence),) if self.geofence else (), self.obstacles)


@dataclass(frozen=True)
class ScenarioKeys:
    boats: tuple[Boat, ...] = setting(ListOf(Section(Boat)), "The fleet, in the gain's order.")
    cost: CostWeights = setting(CostKind(), "Q and R.", CostWeights())
    topology: Any = setting(Unchecked(FORMS), "Who may listen to whom.", "all")
    learner: Learner = setting(Section(Learner), "How the gain is learned.", Learner())
    seed: int = setting(Number(0, 2**53, whole=True), "Of exploration, noise and sampling.", 1)
    datum: tuple[float, ...] | None = setting(
        DATUM,
        "Latitude and longitude of the map's origin in degrees, for vessels that use GNSS and for "
        "positions in that form.",
        None,
    )
    simulation: Simulation = setting(Section(Simulation), "The simulated world.", Simulation())
    mission: Mission = setting(Section(Mission), "Timing and the end of a run.", Mission())
    safety: Safety = setting(Section(Safety), "When boats stop.", Safety())
    _: KW_ONLY
    route: Route = setting(RouteKind(), "Sailed once the fleet is on station.", Route())
    orders: tuple[Order, ...] = setting(
        ListOf(OrderKind()), "Carried out after the route, each once the fleet is on station.", ()
    )
    traffic: TrafficSources = setting(
        Section(TrafficSources), "Where other ships are heard.", TrafficSources()
    )
    tow: Tow | None = setting(
        Section(Tow), "A barge that the boats tow. They then have no `target` of their own.", None
    )
