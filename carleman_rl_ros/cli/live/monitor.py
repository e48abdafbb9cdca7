"""carleman-rl monitor: the rqt plugin's widget, with no rqt."""

from __future__ import annotations

import argparse
import importlib
import os

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.monitor.connection import read_namespace
from carleman_rl_ros.nodes.startup.dds_settings import chosen_domain
from carleman_rl_ros.requirements import absent

_SCREENS = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--namespace", help="the fleet's namespace (default: the one last watched, at first /)"
    )


def run(arguments: argparse.Namespace) -> int:
    namespace, domain = arguments.namespace, chosen_domain()
    if namespace is not None:
        namespace = read_namespace(namespace, "--namespace")
    try:
        importlib.import_module("PyQt5.QtWidgets")
    except ModuleNotFoundError:
        raise InputError(f"the monitor needs {absent('PyQt5')}.") from None
    except ImportError as error:
        raise InputError(
            f"PyQt5 cannot be loaded ({error}). Install that library; on Debian or Ubuntu, "
            "`apt install libqt5gui5` brings all that it needs."
        ) from None
    if not any(map(os.environ.get, _SCREENS)):
        raise InputError(
            "the monitor needs a display, and DISPLAY is not set. Run it on a desktop or over "
            "`ssh -X`; or draw the run so far with `carleman-rl plot DIR`."
        )
    from carleman_rl_ros.monitor.window import show_monitor

    return show_monitor(namespace, domain)
