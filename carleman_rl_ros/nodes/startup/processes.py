"""The one list of processes that both `ros2 launch` and `carleman-rl formation` start."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from carleman_rl_ros.files.settings import refuse, suggestion
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.nodes.run_options import RunOptions, Timing


@dataclass(frozen=True)
class Process:
    """A node, which has its executable's name. `namespace` is within the fleet's."""

    executable: str
    namespace: str
    parameters: dict[str, Any]

    @property
    def label(self) -> str:
        return f"{self.namespace}/{self.executable}".lstrip("/")

    def successor(self, exit_status: int) -> Process | None:
        """What must run after this process has ended so: a killed boat sent no zero thrust."""
        killed = self.executable == "boat" and exit_status < 0
        return replace(self, executable="neutral") if killed else None


def fleet_processes(scenario: Scenario, options: RunOptions) -> list[Process]:
    gain = options.gain and str(Path(options.gain).expanduser().resolve())
    options = replace(
        options, scenario=str(scenario.path), gain=gain, out=str(options.folder.resolve())
    )
    parameters = {name: value for name, value in asdict(options).items() if value is not None}
    clock = {"use_sim_time": True} if options.timing(scenario) is Timing.EXTERNAL else {}
    parameters |= clock
    learns, central = not options.gain, scenario.learner.mode == "central"
    shares = {"coordinator": [Process("coordinator", "", parameters)]}
    if learns and central:
        shares["learner"] = [Process("learner", "", parameters)]
    shares["shore"] = [process for share in shares.values() for process in share]
    for boat in scenario.boats:
        share = shares[boat.name] = [Process("boat", boat.name, parameters)]
        if boat.emulated and boat.driver != "sim":
            vessel = {"scenario": options.scenario, "boat": boat.name, **clock}
            share.append(Process("emulator", boat.name, vessel))
        if learns and not central:
            share.append(Process("learner", boat.name, parameters))
    host = scenario.mission.shore or scenario.names[0]
    if host != "shore":
        shares[host] += shares["shore"]
    chosen = [name.strip() for name in options.only.split(",")] if options.only else list(shares)
    for name in chosen:
        if name not in shares:
            raise refuse("only", name, f"is no share of this fleet. {suggestion(name, shares)}")
    return list({process.label: process for name in chosen for process in shares[name]}.values())
