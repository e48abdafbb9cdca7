"""Keeps the released paths of modules, and the released names in them, working, with a warning.

Importing this installs the table. colcon empties the top __init__.py, so each sub-package does it.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

_PREFIX = "carleman_rl_ros."

# Released modules that have kept their names, by their old package and their new one.
_SAME_NAMES = {
    ("carleman", "carleman.taylor"): "analytic fields formula kronecker lifting series",
    ("cli", "cli.live"): "check emulate formation monitor operator start stop",
    ("cli", "cli.offline"): "learn learn_fleet learn_problem plot reproduce",
    ("fleet", "vessel"): "allocation boat_model fleet_model hull propulsion states",
    ("fleet", "identification"): "batches boat_fit",
    ("fleet", "gnc.control"): "boat_gain station_keeping",
    ("fleet", "onboard"): "exploration links",
    ("fleet.models", "identification"): "batches sailing_sample",
    ("fleet.onboard", "onboard.safety"): "guards response_watch",
    ("fleet", "synthesis"): "policy refining sampling",
    ("fleet.synthesis.body_frame", "synthesis"): "iteration writing",
    ("fleet.synthesis.underactuated", "synthesis"): "iteration writing",
    ("learning", "learning.plants"): (
        "closed_loop dynamics equilibrium model plant simulator stability"
    ),
    ("learning", "learning.refinement"): "descent families objective tuning",
    ("learning", "learning.iteration"): "evaluation improvement series_evaluation sparse",
    ("learning", "learning.identification"): "excitation exploration fitting forecast regression",
    ("monitor", "monitor.widgets"): "controls gain_card learning_card lists map_card theme",
    ("nodes", "nodes.coordinator"): "displays sim_clock",
    ("nodes", "nodes.startup"): "processes starter",
    ("nodes", "shore"): "release watch",
    ("problems", "problems.logs.tables"): "csv_cells csv_header csv_log",
    ("results", "results.render"): "animation charts curves drawing gain_blocks report tracks",
}
# Each released module, and the modules that hold its names now.
MOVED = {
    **{
        f"{old}.{name}": f"{new}.{name}"
        for (old, new), names in _SAME_NAMES.items()
        for name in names.split()
    },
    "drivers.drives.under_way": "identification.drives.stretches",
    "fleet.body_frame": "synthesis.trigonometric_family",
    "fleet.charts.plan_file": "fleet.charts.formats.plan fleet.charts.formats.kinds",
    "fleet.disturbance": "gnc.navigation.disturbance",
    "fleet.doubts": "fleet.plausibility",
    "fleet.estimation.restraint": "gnc.navigation.anti_windup",
    "fleet.fleet_gain": "gnc.control.fleet_gain gnc.control.transfer",
    "fleet.gains.fleet_gain": "gnc.control.fleet_gain gnc.control.transfer",
    "fleet.group": "fleet.boat_group",
    "fleet.keys": "fleet.schema",
    "fleet.learner": "synthesis.learner synthesis.progress",
    "fleet.models.boat_group": "fleet.boat_group",
    "fleet.offline": "simulation.fleet simulation.learning",
    "fleet.onboard.clearance": "onboard.arming",
    "fleet.onboard.control": "onboard.control gnc.control.fully_actuated",
    "fleet.onboard.helmsman": "gnc.control.underactuated",
    "fleet.onboard.pilot": "onboard.supervisor",
    "fleet.onboard.survey": "onboard.informativity",
    "fleet.pilot": "onboard.supervisor fleet.codes",
    "fleet.safety": "onboard.safety.guards",
    "fleet.scoring": "simulation.scoring",
    "fleet.simulator": "simulation.vessel",
    "fleet.synthesis.body_frame.kinds": "synthesis.body_frame.kinds fleet.boat_group",
    "fleet.synthesis.body_frame.voyages": "synthesis.body_frame.problem synthesis.solver",
    "fleet.synthesis.flown_loop": "synthesis.closed_loop",
    "fleet.synthesis.suiting": "synthesis.automatic_weights",
    "fleet.synthesis.thinning": "synthesis.sparsification",
    "fleet.synthesis.underactuated.voyages": "synthesis.underactuated.problem synthesis.solver",
    "fleet.thinning": "synthesis.sparsification",
    "fleet.trial": "synthesis.gain_check",
    "learning.identification": "learning.identification.weak_form",
    "learning.iteration": "learning.iteration.loop",
    "learning.refinement": "learning.refinement.selection learning.refinement.descent "
    "learning.plants.model",
    "learning.rollout": "learning.plants.rollout learning.plants.runge_kutta",
    "learning.sources": "learning.evaluation_sources",
    "learning.task": "learning.design_task",
    "monitor.verdict": "monitor.condition",
    "monitor.widget": "monitor.widgets.fleet_monitor",
    "nodes.boat": "nodes.boat.node",
    "nodes.boat_links": "nodes.boat.links",
    "nodes.boat_reports": "nodes.boat.reports",
    "nodes.chronicle": "nodes.coordinator.graph_summary",
    "nodes.confinement": "nodes.startup.dds_settings",
    "nodes.coordinator": "nodes.coordinator.node",
    "nodes.emulated_ros": "nodes.emulation.ros_vessel",
    "nodes.emulated_rover": "nodes.emulation.rover",
    "nodes.emulated_vessel": "nodes.emulation.vessel",
    "nodes.emulation_graph": "nodes.emulation.graph",
    "nodes.emulator": "nodes.emulation.emulator",
    "nodes.learner": "nodes.learner.node",
    "nodes.learner_parameters": "nodes.learner.live_parameters",
    "nodes.learner_state": "synthesis.saved_state fleet.messages",
    "nodes.neutral": "nodes.boat.neutral",
    "nodes.worker": "fleet.worker",
    "problems.bag_log": "problems.logs.messages.bag_log problems.logs.kinds",
    "problems.channels": "problems.logs.channels",
    "problems.logs": "problems.logs.reader",
    "results.journal": "results.run_writer",
    "results.look": "results.render.style",
    "results.record": "results.run_reader",
}
# Each released package, and the one that holds its other modules now.
MOVED_PACKAGES = {
    "fleet.estimation": "gnc.navigation",
    "fleet.gains": "gnc.control",
    "fleet.guidance": "gnc.guidance",
    "fleet.models.fitting": "identification",
    "fleet.models": "vessel",
    "fleet.onboard": "onboard",
    "fleet.shore": "shore",
    "fleet.simulation": "simulation",
    "fleet.synthesis": "synthesis",
}
RENAMED = {
    "Chronicle": "GraphSummary",
    "Clearance": "Arming",
    "DOUBTFUL_MASS": "UNSURE_MASS",
    "FlownLoop": "ClosedLoop",
    "Group": "BoatGroup",
    "Helmsman": "UnderactuatedController",
    "Journal": "RunWriter",
    "Pilot": "Supervisor",
    "Record": "RunRecord",
    "Restraint": "AntiWindup",
    "Source": "EvaluationSource",
    "Survey": "Informativity",
    "THINNING": "SPARSIFICATION",
    "Task": "DesignTask",
    "Trial": "Prediction",
    "Verdict": "Condition",
    "Voyages": "Solver",
    "doubts": "mass_errors",
    "doubts_about": "warnings_about",
    "suited": "with_automatic_settings",
    "thin": "sparsified_pattern",
    "thinned": "sparsified",
    "thins": "is_sparsified",
    "try_out": "predict",
    "verdict_of": "condition_of",
    "warn_of_doubts": "print_warnings",
}


def released_names(module: str) -> Callable[[str], Any]:
    """The `__getattr__` of a package that has taken the path of a released module."""

    def find(name: str) -> Any:
        home, renamed = _home(module, name)
        _warn(f"{module}.{name}", f"{home.__name__}.{renamed}")
        return getattr(home, renamed)

    return find


def _warn(old: str, new: str) -> None:
    warnings.warn(f"{old} has moved to {new}.", DeprecationWarning, stacklevel=3)


def _successors(module: str) -> list[str]:
    """None for a path that has not moved."""
    path = module.removeprefix(_PREFIX)
    if path in MOVED:
        return [_PREFIX + new for new in MOVED[path].split()]
    for old, new in MOVED_PACKAGES.items():
        if f"{path}.".startswith(f"{old}."):
            return [_PREFIX + new + path.removeprefix(old)]
    return []


def _home(module: str, name: str) -> tuple[ModuleType, str]:
    """The module that holds a released name, and what it is called there."""
    for path in () if name.startswith("__") else _successors(module):
        if f"{module}.{name}" == path:  # `from package import submodule` asks before it imports
            break
        for candidate in (name, RENAMED.get(name, name)):
            if hasattr(successor := import_module(path), candidate):
                return successor, candidate
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _Forwarder(ModuleType):
    """A released module that was split, or whose names have changed."""

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [public for public in dir(self) if not public.startswith("_")]
        return getattr(*_home(self.__name__, name))

    def __dir__(self) -> list[str]:
        names = {name for path in _successors(self.__name__) for name in dir(import_module(path))}
        return sorted(names | {old for old, new in RENAMED.items() if new in names})


class _Finder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not (name.startswith(_PREFIX) and (successors := _successors(name))):
            return None
        if successors[0].startswith(f"{name}."):  # a package of that name forwards itself
            return None
        new = find_spec(successors[0])
        return new and ModuleSpec(name, self, is_package=bool(new.submodule_search_locations))

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        """The packages that moved held only their modules."""
        return _Forwarder(spec.name) if spec.submodule_search_locations is None else None

    def exec_module(self, module: ModuleType) -> None:
        """A module that only moved is the same object under both paths."""
        if not isinstance(module, _Forwarder):
            return
        first, *others = _successors(module.__name__)
        _warn(module.__name__, " and ".join([first, *others]))
        if not others and set(RENAMED.values()).isdisjoint(dir(import_module(first))):
            sys.modules[module.__name__] = import_module(first)

    def get_code(self, name: str) -> Any:
        """For `python -m`."""
        spec: Any = import_module(_successors(name)[0]).__spec__
        return spec.loader.get_code(spec.name)


# First, since an upgrade under colcon leaves the released files behind.
sys.meta_path.insert(0, _Finder())
