"""Starts one node by its executable's name: python -m carleman_rl_ros.nodes boat."""

from __future__ import annotations

import importlib
import signal
import sys
from types import ModuleType

from carleman_rl_ros.process import tune_process
from carleman_rl_ros.requirements import unsupported

MODULES = {
    "boat": "boat.node",
    "coordinator": "coordinator.node",
    "emulator": "emulation.emulator",
    "gazebo": "gazebo.server",
    "gz_bridge": "gazebo.bridge",
    "learner": "learner.node",
    "neutral": "boat.neutral",
}


def load(executable: str) -> ModuleType:
    return importlib.import_module(f"carleman_rl_ros.nodes.{MODULES[executable]}")


def main(executable: str) -> int:
    # Before the slow imports, so that an early Ctrl-C leaves no traceback.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    tune_process()
    if reason := unsupported(uses_ros=True):
        print(reason, file=sys.stderr)
        return 2
    return int(load(executable).main())


if __name__ == "__main__":
    sys.exit(main(sys.argv.pop(1)))
