"""How a scenario is run: the launch arguments, which every node gets as ROS parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum
from pathlib import Path

from carleman_rl_ros.drivers.registry import check_drivers
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.output import prepare_folder
from carleman_rl_ros.files.settings import Flag, Number, Text, Unchecked, refuse, setting
from carleman_rl_ros.files.shipped import config_file, own_or_shipped
from carleman_rl_ros.fleet.scenario import Scenario, load_scenario
from carleman_rl_ros.fleet.topology import FORMS
from carleman_rl_ros.gnc.control.transfer import load_fleet_gain
from carleman_rl_ros.results.finish import is_running
from carleman_rl_ros.results.layout import GROWING_TRAJECTORY


class Timing(Enum):
    LOCK_STEP = "lock-step"  # the coordinator's clock waits for every boat and learner
    PACED = "paced"  # the coordinator's clock runs at a set speed
    WALL = "wall"
    EXTERNAL = "external"  # another simulator's clock

    @property
    def from_coordinator(self) -> bool:
        return self in (Timing.LOCK_STEP, Timing.PACED)


@dataclass(frozen=True)
class RunOptions:
    scenario: str | None = setting(Text(), "The scenario file; by default four tugboats.", None)
    topology: str | None = setting(Unchecked(FORMS), "Replaces the scenario's topology.", None)
    speed: float = setting(
        Number(0, 1000), "Times real time; 0 is lock-step, as fast as it can go.", 1.0
    )
    only: str | None = setting(
        Text(),
        "Start only these shares, with commas between: boats, shore, learner or coordinator.",
        None,
    )
    gain: str | None = setting(Text(), "A saved gain.json to sail by, without learning.", None)
    out: str | None = setting(
        Text(), "The folder for results; by default a new one in ~/.ros/carleman_rl.", None
    )
    stay: bool = setting(Flag(), "Keep running once the fleet is on station, or has failed.", True)

    def load(self) -> Scenario:
        """The scenario with these options applied."""
        path = own_or_shipped(self.scenario) if self.scenario else config_file("formation.yaml")
        scenario = load_scenario(path, self.topology)
        if self.speed != 1 and not self.timing(scenario).from_coordinator:
            reason = "needs every boat to be simulated here. Other vessels run in real time."
            raise refuse("speed", self.speed, reason)
        return scenario

    def checked(self) -> Scenario:
        """The same, once everything that the run will need has been checked."""
        scenario = self.load()
        check_drivers(scenario)
        if self.gain:
            load_fleet_gain(Path(self.gain).expanduser(), scenario)
        return scenario

    def timing(self, scenario: Scenario) -> Timing:
        if scenario.mission.clock == "external":
            return Timing.EXTERNAL
        # Boats on several machines keep their own time, so that they outlast a partition.
        if not scenario.all_simulated or (self.only and self.speed == 1):
            return Timing.WALL
        return Timing.PACED if self.speed else Timing.LOCK_STEP

    def with_folder(
        self, out: Path | None, results: tuple[str, ...], overwrite: bool
    ) -> RunOptions:
        """These options with a folder that is ready for a new run."""
        gain = self.gain and Path(self.gain).expanduser().resolve()
        if out and gain and gain.parent == out.expanduser().resolve() and gain.name in results:
            raise refuse("gain", self.gain, "is in the folder for the results. Choose another one.")
        if out and GROWING_TRAJECTORY in results and is_running(out.expanduser()):
            reason = "is in use by a coordinator that is running. End it, or choose another folder."
            raise refuse("out", str(out), reason)
        return replace(self, out=str(prepare_folder(out, results, overwrite)))

    @property
    def folder(self) -> Path:
        if not self.out:
            raise InputError("out: is missing. Give the folder for this run's results.")
        return Path(self.out).expanduser()
