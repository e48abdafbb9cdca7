"""Boats, their scenario and their learning, with no ROS.

Lengths are in m, angles in rad and thrust in N and N m. Positions are in the map frame (east,
north, heading anticlockwise from east), and velocities and thrust in the boat's (forward, port).
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import carleman_rl_ros.moved  # noqa: F401

if TYPE_CHECKING:
    from carleman_rl_ros.evidence.result import StabilityEvidence
    from carleman_rl_ros.evidence.trial import stability_evidence
    from carleman_rl_ros.fleet.charts.orders import Order, Route
    from carleman_rl_ros.fleet.charts.survey import Survey
    from carleman_rl_ros.fleet.codes import Cause, Phase
    from carleman_rl_ros.fleet.scenario import Scenario, load_scenario, read_scenario
    from carleman_rl_ros.gnc.control.controller import Controller
    from carleman_rl_ros.gnc.control.fleet_gain import links_of
    from carleman_rl_ros.gnc.control.transfer import load_fleet_gain
    from carleman_rl_ros.simulation.findings import identified_model, value_function
    from carleman_rl_ros.simulation.fleet import SimulatedFleet
    from carleman_rl_ros.simulation.learning import learn_fleet
    from carleman_rl_ros.simulation.mission import simulate
    from carleman_rl_ros.simulation.score_result import Score
    from carleman_rl_ros.simulation.scoring import score
    from carleman_rl_ros.vessel.identified_model import IdentifiedModel
    from carleman_rl_ros.vessel.propulsion import Propulsion
    from carleman_rl_ros.vessel.states import Measurement, VesselFacts, error_state

__all__ = [
    "Cause",
    "Controller",
    "IdentifiedModel",
    "Measurement",
    "Order",
    "Phase",
    "Propulsion",
    "Route",
    "Scenario",
    "Score",
    "SimulatedFleet",
    "StabilityEvidence",
    "Survey",
    "VesselFacts",
    "error_state",
    "identified_model",
    "learn_fleet",
    "links_of",
    "load_fleet_gain",
    "load_scenario",
    "read_scenario",
    "score",
    "simulate",
    "stability_evidence",
    "value_function",
]

# Loaded when first asked for, so that a boat's node does not wait for the learner's libraries.
_EXPORTS = {
    "evidence.result": ("StabilityEvidence",),
    "evidence.trial": ("stability_evidence",),
    "fleet.charts.orders": ("Order", "Route"),
    "fleet.charts.survey": ("Survey",),
    "fleet.codes": ("Cause", "Phase"),
    "gnc.control.fleet_gain": ("links_of",),
    "gnc.control.controller": ("Controller",),
    "gnc.control.transfer": ("load_fleet_gain",),
    "vessel.propulsion": ("Propulsion",),
    "fleet.scenario": ("Scenario", "load_scenario", "read_scenario"),
    "simulation.fleet": ("SimulatedFleet",),
    "simulation.learning": ("learn_fleet",),
    "simulation.mission": ("simulate",),
    "simulation.scoring": ("Score", "score"),
    "simulation.findings": ("identified_model", "value_function"),
    "vessel.identified_model": ("IdentifiedModel",),
    "vessel.states": ("Measurement", "VesselFacts", "error_state"),
}


def __getattr__(name: str) -> Any:
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"carleman_rl_ros.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
