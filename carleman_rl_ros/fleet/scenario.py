"""A scenario file, checked whole."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.errors import InputError, naming
from carleman_rl_ros.files.output import as_listed, plain
from carleman_rl_ros.files.settings import (
    Choice,
    ListOf,
    option_word,
    read_settings,
    refuse,
    setting,
    suggestion,
)
from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.fleet import consistency, towing
from carleman_rl_ros.fleet.charts.orders import USUAL_SPEED, Order
from carleman_rl_ros.fleet.charts.positions import datum_in, on_datum
from carleman_rl_ros.fleet.charts.voyage import VoyageFiles
from carleman_rl_ros.fleet.charts.zones import Chart
from carleman_rl_ros.fleet.plausibility import warnings_about
from carleman_rl_ros.fleet.schema import ADAPTABLE, Boat, ScenarioKeys
from carleman_rl_ros.fleet.topology import Topology
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.vessel.allocation import Allocator
from carleman_rl_ros.vessel.hull import Hull
from carleman_rl_ros.vessel.states import VesselFacts


@dataclass(frozen=True)
class Scenario(ScenarioKeys):
    """Every setting of a run. Here `topology` is a Topology.

    `load_scenario` and `read_scenario` make one. Its attributes are the file's keys, in SI units.
    Poses are (x east, y north, heading anticlockwise from east) in the map frame.

    Example:
        >>> from carleman_rl_ros.fleet.scenario import read_scenario
        >>> boat = {"name": "tug", "start": [0, 0, 0], "target": [5, 2, 0]}
        >>> scenario = read_scenario({"boats": [boat]})
        >>> scenario.targets.tolist()
        [[5.0, 2.0, 0.0]]
        >>> scenario.with_learner(region=4.0).learner.region
        4.0
    """

    path: Path | None = None
    adapt: tuple[str, ...] = setting(
        ListOf(Choice(*ADAPTABLE)),
        "The settings that follow the vessel and the sea while they are at their default. By "
        "default, those of the four that the file leaves out.",
        (),
    )
    _stated_speed: float | None = field(default=None, kw_only=True, compare=False, repr=False)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(boat.name for boat in self.boats)

    @cached_property
    def targets(self) -> Array:
        """A row for each boat. One that gives no heading has 0."""
        return np.array([(*boat.target, 0.0)[:3] for boat in self.boats])

    @property
    def starts(self) -> Array:
        """A row for each boat. A vessel that gives none counts as at its target."""
        pairs = zip(self.boats, self.targets, strict=True)
        return np.array([boat.start or target for boat, target in pairs], dtype=float)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for fleets that can share a gain as it is: the same names and target headings."""
        headings = np.round(wrap(self.targets[:, 2]), 4) + 0.0
        listed = [f"{name}:{h:.4f}" for name, h in zip(self.names, headings, strict=True)]
        return hashlib.sha256(",".join(listed).encode()).hexdigest()[:16]

    @property
    def barge(self) -> int | None:
        """In a tow it is the last of `boats`, after the tugs."""
        return len(self.boats) - 1 if self.tow else None

    @cached_property
    def rigging(self) -> towing.Rigging:
        """A tow's lines."""
        return towing.Rigging.of(self)

    def require_no_tow(self, what: str) -> None:
        if self.tow:
            remedy = "Run it by `carleman-rl simulate` or `formation`, or leave `tow` out."
            raise InputError(f"tow: {what} knows of no lines. {remedy}")

    @property
    def chart(self) -> Chart:
        return self.safety.chart

    @property
    def voyage(self) -> tuple[Order, ...]:
        """What follows once the fleet is on station."""
        return (Order(route=self.route), *self.orders) if self.route.moves else self.orders

    @property
    def usual_speed(self) -> float:
        """Of a route that states none. A plan's speeds are for that plan alone."""
        return self._stated_speed or float(np.min(self.route.speed or USUAL_SPEED))

    @property
    def state_timeout(self) -> float:
        """Short enough that thrust is zero within half a second, whatever the period."""
        return min(self.safety.state_timeout, 0.5 - self.mission.period)

    def is_fresh(self, age: float) -> bool:
        """Whether a measurement of that age may still be steered by."""
        return age <= self.state_timeout + 1e-9

    @property
    def all_simulated(self) -> bool:
        return all(boat.driver == "sim" for boat in self.boats)

    @property
    def needs_operator(self) -> bool:
        return any(boat.driver != "sim" and not boat.emulated for boat in self.boats)

    def adapts(self, key: str) -> bool:
        """Whether a setting of `ADAPTABLE` is left to follow the vessel."""
        return key in self.adapt and attrgetter(key)(self) == attrgetter(key)(ScenarioKeys)

    @property
    def leaves_weights_open(self) -> bool:
        return self.cost.auto or self.adapts("cost")

    def thrust_weights(self, boat: int) -> tuple[float, ...]:
        """On a boat's forces, and on its moment."""
        cost = self.cost
        return self.boats[boat].thrust_weights or (cost.thrust, cost.moment or cost.thrust)

    def index(self, name: str, key: str = "boat") -> int:
        if name not in self.names:
            raise refuse(key, name, f"is not a boat. {suggestion(name, self.names)}")
        return self.names.index(name)

    def hull(self, boat: int) -> Hull:
        return self.boats[boat].hull or self.simulation.hull

    def simulated_facts(self, boat: int) -> VesselFacts:
        """What a driver would know of a simulated boat."""
        hull, given = self.hull(boat), self.boats[boat].thrust_limit or self.simulation.thrust_limit
        layout = Allocator(hull.thrusters) if hull.thrusters else None
        limit = np.array(given or [np.inf] * 3)
        self.check_sway(boat, layout)
        facts = layout.facts(limit) if layout else VesselFacts(limit)
        return replace(facts, inverse_mass=hull.inverse_mass, real=False)

    def check_sway(self, boat: int, layout: Allocator | None) -> None:
        """A limit of 0 does not say how a vessel steers."""
        given = self.boats[boat].thrust_limit or self.simulation.thrust_limit
        if given and not given[1] and not (layout and layout.propulsion):
            reason = "has no sway. List the vessel's thrusters, which say what it can do."
            raise refuse(f"boats[{boat}].thrust_limit", list(given), reason)

    def simulated_limit(self, boat: int) -> tuple[float, ...]:
        """A simulated boat's largest surge force, sway force and yaw moment."""
        return tuple(self.simulated_facts(boat).thrust_limit.tolist())

    def fleet_cost(
        self, members: Sequence[int] | None = None, headings: Sequence[bool] | None = None
    ) -> Cost:
        """The cost of the whole fleet, or the block of it that belongs to some boats.

        `headings` says whose heading counts; by default, that of each hull with sway thrust.
        """
        members = range(len(self.boats)) if members is None else members
        headings = [self.hull(boat).sways for boat in members] if headings is None else headings
        weights = np.array([self.thrust_weights(boat) for boat in members])
        return self.cost.of_members(members, len(self.boats), headings, weights)

    def rng(self, *purpose: int) -> np.random.Generator:
        """A random stream of its own for each purpose and boat."""
        return np.random.default_rng([self.seed, *purpose])

    def with_topology(self, value: Any) -> Scenario:
        changed = replace(self, topology=Topology.read(value, self.names))
        consistency.check_size(changed)
        if self.tow:
            towing.check_links(changed)
        return changed

    def with_boat(self, boat: Boat) -> Scenario:
        """With one more, which has no links."""
        topology = replace(self.topology, hears=np.pad(self.topology.hears, (0, 1)))
        return replace(self, boats=(*self.boats, boat), topology=topology)

    def with_learner(self, **changes: Any) -> Scenario:
        adapt = tuple(key for key in self.adapt if key.removeprefix("learner.") not in changes)
        changed = replace(self, learner=replace(self.learner, **changes), adapt=adapt)
        consistency.check_learner(changed)
        return changed

    def with_weights(self, weights: dict[int, tuple[float, ...]]) -> Scenario:
        """With these boats' `thrust_weights`, as the fleet's cost if they are all the same."""
        (thrust, moment), *others = set(weights.values())
        cost = self.cost if others else replace(self.cost, thrust=thrust, moment=moment)
        boats = tuple(
            replace(boat, thrust_weights=weights[number] if others else None)
            if number in weights
            else boat
            for number, boat in enumerate(self.boats)
        )
        return replace(self, cost=replace(cost, auto=False), boats=boats)

    def document(self) -> dict[str, Any]:
        """All settings, defaults too, in the form that a scenario file takes."""
        document = asdict(self) | {"topology": self.topology.text}
        del document["path"], document["_stated_speed"]
        if self.tow:
            document["boats"] = [tug | {"target": None} for tug in document["boats"][:-1]]
        return dict(plain(document))


def load_scenario(path: str | Path, topology: Any = None) -> Scenario:
    """A scenario file, with another topology than its own if one is given.

    Args:
        path: A YAML file. Lengths are in metres and angles in radians, in the map frame.
        topology: Any value that the file's `topology` key takes.

    Raises:
        InputError: Names the key that is wrong, and the remedy.

    Example:
        >>> from carleman_rl_ros.files.shipped import config_file
        >>> from carleman_rl_ros.fleet.scenario import load_scenario
        >>> load_scenario(config_file("formation.yaml"), topology="ring").names
        ('boat1', 'boat2', 'boat3', 'boat4')
    """
    document = read_yaml(path)
    if topology is not None:
        document = {key: value for key, value in document.items() if option_word(key) != "topology"}
        document["topology"] = topology
    with naming(path):
        scenario = read_scenario(document, Path(path).parent)
        for index, boat in enumerate(scenario.boats):
            if boat.recording:
                remedy = "Give a log to `carleman-rl learn --log`, or arrays to read_scenario."
                raise InputError(f"boats[{index}].recording: cannot come from a file. {remedy}")
        return replace(scenario, path=Path(path).resolve())


def read_scenario(document: dict[str, Any], folder: Path = Path()) -> Scenario:
    """A scenario from the mapping that its file would hold.

    Args:
        document: The keys of a scenario file, in its units. Only `boats` is required. Arrays and
            tuples stand for lists. A `hull` may be a function of (state, thrust), and the `cost`
            one of (error state, thrust). A boat may have a `recording` in place of a hull.
        folder: Where the files that it names are looked for.

    Raises:
        InputError: Names the key that is wrong, and the remedy.

    Example:
        >>> from carleman_rl_ros.fleet.scenario import read_scenario
        >>> boat = {"name": "tug", "start": [0, 0, 0], "target": [5, 2, 0]}
        >>> read_scenario({"boats": [boat], "cost": {"thrust": 0.1}}).cost.thrust
        0.1
    """
    document = towing.with_open_targets(as_listed(document))
    with on_datum(datum_in(document)):
        scenario = _with_files(read_settings(Scenario, document), folder)
    boats = tuple(replace(boat, driver=option_word(boat.driver)) for boat in scenario.boats)
    left_out = tuple(key for key in ADAPTABLE if not _gives(document, key))
    adapt = scenario.adapt if _gives(document, "adapt") else left_out
    scenario = replace(scenario, boats=boats, adapt=adapt)
    consistency.check_boats(scenario)
    if tow := scenario.tow:
        scenario = towing.with_barge(scenario)
        towing.check_room(scenario, tow)
    sways = [True] if tow else [scenario.hull(boat).sways for boat in range(len(boats))]
    scenario = replace(scenario, cost=scenario.cost.for_boats(sways))
    try:
        consistency.check_places(scenario)
        consistency.check_orders(scenario)
    except InputError as error:
        raise InputError(" Also, ".join([str(error), *warnings_about(scenario)])) from None
    consistency.check_learner(scenario)
    return scenario.with_topology(scenario.topology)


def _with_files(scenario: Scenario, folder: Path) -> Scenario:
    """What its files hold is written in, so that its settings are whole without them."""
    boats = np.array([(boat.start or boat.target)[:2] for boat in scenario.boats]).reshape(-1, 2)
    files = VoyageFiles(folder, scenario.datum, scenario.usual_speed, boats)
    route, orders = files.route(scenario.route), files.orders(scenario.orders)
    chart = files.chart(scenario.safety.geofence, scenario.safety.obstacles)
    fence = chart.fences[0].corners if chart.fences else None
    safety = replace(scenario.safety, geofence=fence, obstacles=chart.obstacles)
    stated = scenario.usual_speed if scenario.route.plan else None
    return replace(scenario, route=route, orders=orders, safety=safety, _stated_speed=stated)


def _gives(document: Any, key: str) -> bool:
    for word in key.split("."):
        document = {option_word(typed): value for typed, value in document.items()}.get(word)
        if document is None:
            return False
    return True
