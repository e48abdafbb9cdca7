"""A test has DDS's threads, so its nodes are forked by a server that has loaded the libraries."""

import multiprocessing
import os
import signal
import threading

from carleman_rl_ros.nodes.__main__ import MODULES

SERVER = multiprocessing.get_context("forkserver")
SERVER.set_forkserver_preload(
    [f"carleman_rl_ros.nodes.{module}" for module in (*MODULES.values(), "startup.forked")]
    + [f"carleman_rl_ros.results.{module}" for module in ("bag", "render.report")]
)


def served(target, args, name):
    return SERVER.Process(target=until_the_test_ends, args=(target, *args), name=name)


def until_the_test_ends(target, *args):
    def watch():
        multiprocessing.parent_process().join()
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()
    target(*args)
