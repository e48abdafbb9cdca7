"""A node forked from a process that has loaded the libraries, which saves it most of a second."""

from __future__ import annotations

import gc
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from multiprocessing.process import BaseProcess
from pathlib import Path

import rclpy

from carleman_rl_ros.nodes.__main__ import main
from carleman_rl_ros.nodes.runtime import ENDING_SIGNALS

MakeProcess = Callable[..., BaseProcess]  # a multiprocessing context's `Process`


def may_fork() -> bool:
    """Not beside DDS or a thread of ours, whose locks would stay taken in the child."""
    return threading.active_count() == 1 and not rclpy.ok()


class ForkedNode:
    """With the methods of `subprocess.Popen`. `words` are the executable and its arguments."""

    def __init__(
        self,
        make: MakeProcess,
        label: str,
        words: list[str],
        environment: Mapping[str, str],
        log: Path,
        shown: bool,
    ) -> None:
        self._process = make(target=_run, args=(label, words, environment, log, shown), name=label)
        # A signal that came before the child had dropped our handlers would be lost.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, ENDING_SIGNALS)
        try:
            self._process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        self.pid = int(self._process.pid or 0)

    @property
    def returncode(self) -> int | None:
        return self._process.exitcode

    def poll(self) -> int | None:
        return self.returncode

    def wait(self, timeout: float | None = None) -> int:
        self._process.join(timeout)
        if (status := self.returncode) is None:
            raise subprocess.TimeoutExpired(self._process.name, timeout or 0.0)
        return status

    def send_signal(self, number: int) -> None:
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)


def _run(
    label: str, words: list[str], environment: Mapping[str, str], log: Path, shown: bool
) -> None:
    gc.freeze()  # collecting the parent's objects would copy the pages that we share
    os.setsid()
    for number in ENDING_SIGNALS:
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING_SIGNALS)
    with suppress(OSError):  # a name for ps and top, as the command line is the parent's
        Path("/proc/self/comm").write_text(label)
    with open(log, "ab") as file:
        for stream in (2,) if shown else (1, 2):
            os.dup2(file.fileno(), stream)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = words
    sys.exit(main(words[0]))
