"""Which part a vessel plays: a free boat, a tug or the barge."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.codes import Neutral
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.onboard.supervisor import Supervisor
from carleman_rl_ros.onboard.towing.barge import BargeSupervisor
from carleman_rl_ros.onboard.towing.tug import TugSupervisor
from carleman_rl_ros.vessel.states import VesselFacts


def supervisor_of(scenario: Scenario, boat: int, facts: VesselFacts, run: int = 0) -> Supervisor:
    kind = BargeSupervisor if boat == scenario.barge else TugSupervisor
    return (kind if scenario.tow else Supervisor)(scenario, boat, facts, run)


class Unpowered:
    """A barge's driver, of which only the sensors are used."""

    takeovers = 0

    def __init__(self, scenario: Scenario, driver: Any) -> None:
        self._driver, limit = driver, np.array(scenario.boats[-1].thrust_limit)
        self.facts = replace(driver.facts, thrust_limit=limit, propulsion=None)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._driver, name)

    def apply(self, now: float, thrust: Array) -> Array:
        return thrust

    def blocked(self) -> str:
        return ""

    def neutral(self) -> Neutral:
        return Neutral.SHOWN

    def resume(self) -> None:
        """Nobody can take it over."""
