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

# Each released module, and the modules that hold its names now.
MOVED = {
    "carleman.analytic": "carleman.taylor.analytic",
    "carleman.fields": "carleman.taylor.fields",
    "carleman.formula": "carleman.taylor.formula",
    "carleman.kronecker": "carleman.taylor.kronecker",
    "carleman.lifting": "carleman.taylor.lifting",
    "carleman.series": "carleman.taylor.series",
    "cli.check": "cli.live.check",
    "cli.emulate": "cli.live.emulate",
    "cli.formation": "cli.live.formation",
    "cli.learn": "cli.offline.learn",
    "cli.learn_fleet": "cli.offline.learn_fleet",
    "cli.learn_problem": "cli.offline.learn_problem",
    "cli.monitor": "cli.live.monitor",
    "cli.operator": "cli.live.operator",
    "cli.plot": "cli.offline.plot",
    "cli.reproduce": "cli.offline.reproduce",
    "cli.start": "cli.live.start",
    "cli.stop": "cli.live.stop",
    "fleet.allocation": "vessel.allocation",
    "fleet.batches": "identification.batches",
    "fleet.boat_fit": "identification.boat_fit",
    "fleet.boat_gain": "gnc.control.boat_gain",
    "fleet.boat_model": "vessel.boat_model",
    "fleet.body_frame": "synthesis.trigonometric_family",
    "fleet.disturbance": "gnc.navigation.disturbance",
    "fleet.doubts": "fleet.plausibility",
    "fleet.estimation.restraint": "gnc.navigation.anti_windup",
    "fleet.exploration": "onboard.exploration",
    "fleet.fleet_gain": "gnc.control.fleet_gain gnc.control.transfer",
    "fleet.gains.fleet_gain": "gnc.control.fleet_gain gnc.control.transfer",
    "fleet.fleet_model": "vessel.fleet_model",
    "fleet.group": "fleet.boat_group",
    "fleet.hull": "vessel.hull",
    "fleet.keys": "fleet.schema",
    "fleet.learner": "synthesis.learner synthesis.progress",
    "fleet.links": "onboard.links",
    "fleet.models.batches": "identification.batches",
    "fleet.models.boat_group": "fleet.boat_group",
    "fleet.models.sailing_sample": "identification.sailing_sample",
    "fleet.offline": "simulation.fleet simulation.learning",
    "fleet.onboard.clearance": "onboard.arming",
    "fleet.onboard.control": "onboard.control gnc.control.fully_actuated",
    "fleet.onboard.helmsman": "gnc.control.underactuated",
    "fleet.onboard.pilot": "onboard.supervisor",
    "fleet.pilot": "onboard.supervisor fleet.codes",
    "fleet.policy": "synthesis.policy",
    "fleet.propulsion": "vessel.propulsion",
    "fleet.refining": "synthesis.refining",
    "fleet.safety": "onboard.guards",
    "fleet.sampling": "synthesis.sampling",
    "fleet.scoring": "simulation.scoring",
    "fleet.simulator": "simulation.vessel",
    "fleet.states": "vessel.states",
    "fleet.station_keeping": "gnc.control.station_keeping",
    "fleet.synthesis.body_frame.iteration": "synthesis.iteration",
    "fleet.synthesis.body_frame.writing": "synthesis.writing",
    "fleet.synthesis.body_frame.kinds": "synthesis.body_frame.kinds fleet.boat_group",
    "fleet.synthesis.body_frame.voyages": "synthesis.body_frame.problem synthesis.solver",
    "fleet.synthesis.flown_loop": "synthesis.closed_loop",
    "fleet.synthesis.suiting": "synthesis.automatic_weights",
    "fleet.synthesis.thinning": "synthesis.sparsification",
    "fleet.synthesis.underactuated.voyages": "synthesis.underactuated.problem synthesis.solver",
    "fleet.synthesis.underactuated.iteration": "synthesis.iteration",
    "fleet.synthesis.underactuated.writing": "synthesis.writing",
    "fleet.thinning": "synthesis.sparsification",
    "fleet.trial": "synthesis.gain_check",
    "learning.closed_loop": "learning.plants.closed_loop",
    "learning.descent": "learning.refinement.descent",
    "learning.dynamics": "learning.plants.dynamics",
    "learning.equilibrium": "learning.plants.equilibrium",
    "learning.evaluation": "learning.iteration.evaluation",
    "learning.excitation": "learning.identification.excitation",
    "learning.exploration": "learning.identification.exploration",
    "learning.families": "learning.refinement.families",
    "learning.fitting": "learning.identification.fitting",
    "learning.forecast": "learning.identification.forecast",
    "learning.identification": "learning.identification.weak_form",
    "learning.improvement": "learning.iteration.improvement",
    "learning.iteration": "learning.iteration.loop",
    "learning.model": "learning.plants.model",
    "learning.objective": "learning.refinement.objective",
    "learning.plant": "learning.plants.plant",
    "learning.refinement": "learning.refinement.selection learning.refinement.descent "
    "learning.plants.model",
    "learning.regression": "learning.identification.regression",
    "learning.rollout": "learning.plants.rollout learning.plants.runge_kutta",
    "learning.series_evaluation": "learning.iteration.series_evaluation",
    "learning.simulator": "learning.plants.simulator",
    "learning.sources": "learning.evaluation_sources",
    "learning.sparse": "learning.iteration.sparse",
    "learning.stability": "learning.plants.stability",
    "learning.task": "learning.design_task",
    "learning.tuning": "learning.refinement.tuning",
    "monitor.controls": "monitor.widgets.controls",
    "monitor.gain_card": "monitor.widgets.gain_card",
    "monitor.learning_card": "monitor.widgets.learning_card",
    "monitor.lists": "monitor.widgets.lists",
    "monitor.map_card": "monitor.widgets.map_card",
    "monitor.theme": "monitor.widgets.theme",
    "monitor.verdict": "monitor.condition",
    "monitor.widget": "monitor.widgets.fleet_monitor",
    "nodes.boat": "nodes.boat.node",
    "nodes.boat_links": "nodes.boat.links",
    "nodes.boat_reports": "nodes.boat.reports",
    "nodes.chronicle": "nodes.coordinator.graph_summary",
    "nodes.confinement": "nodes.startup.dds_settings",
    "nodes.coordinator": "nodes.coordinator.node",
    "nodes.displays": "nodes.coordinator.displays",
    "nodes.emulated_ros": "nodes.emulation.ros_vessel",
    "nodes.emulated_rover": "nodes.emulation.rover",
    "nodes.emulated_vessel": "nodes.emulation.vessel",
    "nodes.emulation_graph": "nodes.emulation.graph",
    "nodes.emulator": "nodes.emulation.emulator",
    "nodes.learner": "nodes.learner.node",
    "nodes.learner_parameters": "nodes.learner.live_parameters",
    "nodes.learner_state": "synthesis.saved_state fleet.messages",
    "nodes.neutral": "nodes.boat.neutral",
    "nodes.processes": "nodes.startup.processes",
    "nodes.release": "shore.release",
    "nodes.sim_clock": "nodes.coordinator.sim_clock",
    "nodes.starter": "nodes.startup.starter",
    "nodes.watch": "shore.watch",
    "nodes.worker": "fleet.worker",
    "problems.bag_log": "problems.logs.messages.bag_log problems.logs.kinds",
    "problems.channels": "problems.logs.channels",
    "problems.csv_cells": "problems.logs.tables.csv_cells",
    "problems.csv_header": "problems.logs.tables.csv_header",
    "problems.csv_log": "problems.logs.tables.csv_log",
    "problems.logs": "problems.logs.reader",
    "results.animation": "results.render.animation",
    "results.charts": "results.render.charts",
    "results.curves": "results.render.curves",
    "results.drawing": "results.render.drawing",
    "results.gain_blocks": "results.render.gain_blocks",
    "results.journal": "results.run_writer",
    "results.look": "results.render.style",
    "results.record": "results.run_reader",
    "results.report": "results.render.report",
    "results.tracks": "results.render.tracks",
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
