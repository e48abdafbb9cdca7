"""Starts a list of processes where launch_ros is absent, and ends them all together."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import yaml

from carleman_rl_ros.nodes.runtime import PARENT_VARIABLE
from carleman_rl_ros.nodes.startup.forked import ForkedNode, MakeProcess
from carleman_rl_ros.nodes.startup.processes import Process

# Boats go first, so that their zero thrust reaches the vessels and the record.
_ENDING_ORDER = {
    "boat": 10.0,
    "learner": 5.0,
    "neutral": 20.0,
    "emulator": 5.0,
    "gz_bridge": 5.0,
    "gazebo": 10.0,
    "coordinator": 120.0,
}


class Starter:
    """Each process writes to a file in `logs`, but the one named `shown`, which has our stdout.

    With `fork` the nodes are forked by it, and else each is a program of its own.
    """

    def __init__(
        self,
        logs: Path,
        environment: Mapping[str, str],
        shown: str = "",
        fork: MakeProcess | None = None,
    ) -> None:
        self._logs, self._shown, self._fork = logs, shown, fork
        self._environment = {
            **os.environ,
            "ROS_LOG_DIR": str(logs / "ros"),
            "RCUTILS_LOGGING_USE_STDOUT": "1",
            "RCUTILS_LOGGING_BUFFERED_STREAM": "0",
            "RCUTILS_CONSOLE_OUTPUT_FORMAT": "{message}",
            PARENT_VARIABLE: str(os.getpid()),
            **environment,
        }
        self.running: dict[str, subprocess.Popen[bytes] | ForkedNode] = {}
        self.exit_statuses: dict[str, int] = {}
        self._started: dict[str, tuple[Process, str, Sequence[str]]] = {}
        logs.mkdir(parents=True, exist_ok=True)

    def log(self, label: str) -> Path:
        return self._logs / f"{label.replace('/', '.')}.log"

    def start(self, process: Process, fleet_namespace: str = "", under: Sequence[str] = ()) -> None:
        """`under` is a command that the node runs under, such as `ip netns exec NAME`."""
        log = self.log(process.label)
        self._started[process.label] = (process, fleet_namespace, under)
        parameters = log.with_suffix(".yaml")
        document = {"/**": {"ros__parameters": process.parameters}}
        parameters.write_text(yaml.dump(document, Dumper=_Quoting, allow_unicode=True), "utf-8")
        namespace = "/" + "/".join(filter(None, [fleet_namespace.strip("/"), process.namespace]))
        words = [process.executable, "--ros-args", "-r", f"__ns:={namespace}"]
        words += ["--params-file", str(parameters)]
        label, shown = process.label, process.label == self._shown
        with open(log, "ab") as file:
            if self._fork and not under:
                node = ForkedNode(self._fork, label, words, self._environment, log, shown)
                self.running[label] = node
                return
            self.running[label] = subprocess.Popen(
                [*under, sys.executable, "-m", "carleman_rl_ros.nodes", *words],
                stdin=subprocess.DEVNULL,
                stdout=None if shown else file,
                stderr=file,
                env=self._environment,
                start_new_session=True,  # Ctrl-C comes to us alone, and we pass it on in order
            )

    def ended(self) -> dict[str, int]:
        """The exit status of each process that has ended since the last call."""
        polled = {label: process.poll() for label, process in self.running.items()}
        ended = {label: status for label, status in polled.items() if status is not None}
        for label in ended:
            del self.running[label]
        self.exit_statuses |= ended
        return ended

    def stop(self) -> None:
        for executable, patience in _ENDING_ORDER.items():
            labels = [label for label in self.running if label.split("/")[-1] == executable]
            for label in labels if executable != "neutral" else ():  # which ends by itself
                self.running[label].send_signal(signal.SIGTERM)
            for label in labels:
                process = self.running.pop(label)
                try:
                    process.wait(patience)
                except subprocess.TimeoutExpired:
                    process.kill()
                self.exit_statuses[label] = status = process.wait()
                if executable == "boat":
                    started, fleet_namespace, under = self._started[label]
                    if successor := started.successor(status):
                        self.start(successor, fleet_namespace, under)


class _Quoting(yaml.SafeDumper):
    """ROS takes an unquoted `y` or `1e3` for something other than text."""


_Quoting.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style='"')
)
