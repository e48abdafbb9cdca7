"""Small tows that learn from their true models, and their missions."""

import copy

import numpy as np
from fleet.fleets import BY_MODEL, shared

from carleman_rl_ros.fleet import read_scenario
from carleman_rl_ros.simulation.mission import SimulatedMission
from carleman_rl_ros.studies.scenarios import changed_document

HULL = {
    "mass": [5000, 7000, 75000],
    "damping": [35, 70, 900],
    "quadratic_damping": [200, 570, 9000],
    "coriolis": True,
}


def tow_document(line=None, **keys):
    """The shipped tow with a barge of 5 t, which is to stay where it is."""
    changes = {"route": None, "learner": BY_MODEL, "mission": {"period": 0.2}} | keys
    tow = {"hull": HULL, "target": [0, 0, 0]} | changes.pop("tow", {})
    document = copy.deepcopy(changed_document("tow.yaml", tow=tow, **changes))
    document["tow"]["lines"][-1] |= line or {}
    return document


def ring_document(count):
    """That many tugs, evenly round the barge."""
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    points = (6 * np.cos(angles) + 2.5j * np.sin(angles)).round(3)
    starts = points + 19.5 * np.exp(1j * angles)
    document = tow_document()
    tug, line = document["boats"][0], document["tow"]["lines"][0] | {"length": 19}
    document["boats"] = [
        tug | {"name": f"tug{k}", "start": [at.real, at.imag, angles[k]]}
        for k, at in enumerate(starts)
    ]
    document["tow"]["lines"] = [
        line | {"boat": f"tug{k}", "point": [at.real, at.imag]} for k, at in enumerate(points)
    ]
    return document


@shared
def tow_gain():
    mission = SimulatedMission(read_scenario(tow_document()))
    while not (mission.coordinator.release.sailing or mission.coordinator.mission.over):
        mission.step()
    return mission.coordinator.release.in_use.gain


def towing(document, **options):
    return SimulatedMission(read_scenario(document), tow_gain(), **options)


def sail(mission, until=lambda: False, seconds=400):
    """The vessels' true states as [step, vessel, 6], until the mission is over."""
    states, end = [], mission.time + seconds
    while mission.time < end and not (mission.coordinator.mission.over or until()):
        mission.step()
        states.append([vessel.slow for vessel in mission.vessels])
    return np.array(states)


def codes(mission):
    return [event.code for event in mission.coordinator.events.latest]
