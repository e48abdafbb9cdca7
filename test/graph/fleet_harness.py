"""Real fleets as real processes, on loopback and in a ROS domain of their own."""

import json
import os
import signal
import sys
import time

import pytest
import rclpy
import yaml
from graph.fork_server import served
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.run_options import RunOptions
from carleman_rl_ros.nodes.runtime import PARENT_VARIABLE
from carleman_rl_ros.nodes.startup.dds_settings import claim_domain, loopback_environment
from carleman_rl_ros.nodes.startup.processes import fleet_processes
from carleman_rl_ros.nodes.startup.starter import Starter
from carleman_rl_ros.studies.scenarios import changed_document

CLI = [sys.executable, "-m", "carleman_rl_ros.cli.main"]
QUICK = {"refine": False, "exploration_time": 16}  # learner settings that take a second or two
# Half of that. It serves the body frame under a mild cost, where the gain's cost is not judged.
BRIEF = QUICK | {"max_iterations": 3}


def write_scenario(folder, base="formation.yaml", boats=None, **changes):
    """A shipped scenario with its first `boats` boats, and some keys or parts of them changed.

    Unless it has a period, it ticks at 10 Hz, which halves the nodes' work.
    """
    document = changed_document(base, boats, **changes)
    document["mission"] = {"period": 0.1} | document.get("mission", {})
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "scenario.yaml").write_text(yaml.safe_dump(document))
    return folder / "scenario.yaml"


def read_summary(folder):
    return json.loads((folder / "summary.json").read_text())


class Observer:
    """A node of the test's own. `environment` puts other processes in its domain."""

    def __init__(self, namespace="/"):
        self.domain, self._claim = claim_domain()
        self.environment = loopback_environment() | {"ROS_DOMAIN_ID": str(self.domain)}
        os.environ.update(loopback_environment())
        self.context = rclpy.Context()
        rclpy.init(
            args=[],
            context=self.context,
            domain_id=self.domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.node = rclpy.create_node("observer", context=self.context)
        self.graph = topics.FleetGraph(self.node, namespace)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self.context)
        self._claim.close()  # two test runs together would use up the domains

    def collect(self, topic, **names):
        """A list that grows with the topic's messages while the observer waits."""
        messages = []
        self.graph.subscribe(topic, messages.append, **names)
        return messages

    def until(self, condition, timeout=90.0, what=""):
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            if time.monotonic() > deadline:
                pytest.fail(f"Waited {timeout:g} s in vain for {what or 'a condition'}.")
            self.executor.spin_once(timeout_sec=0.02)
        return result

    def spin(self, seconds):
        deadline = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > deadline, seconds + 5)

    def call(self, name, kind=Trigger, request=None, repeat_after=None):
        """A killed node's service seems ready for a while, and a request to it is lost."""
        client = self.node.create_client(kind, self.graph.name(name))
        self.until(client.service_is_ready, what=name)
        futures, began = [], time.monotonic()

        def answered():
            due = repeat_after and time.monotonic() - began > repeat_after * len(futures)
            if due or not futures:
                futures.append(client.call_async(request or kind.Request()))
            return [future for future in futures if future.done()]

        future = self.until(answered, 30, f"an answer from {name}")[0]
        self.node.destroy_client(client)
        return future.result()

    def set_parameter(self, node, name, value):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.call(f"{node}/set_parameters", SetParameters, request).results[0]

    def get_parameter(self, node, name):
        request = GetParameters.Request(names=[name])
        answer = self.call(f"{node}/get_parameters", GetParameters, request, repeat_after=2)
        return parameter_value_to_python(answer.values[0])

    def subscriptions(self, namespace, node="boat"):
        """What a node subscribes to, as the live graph has it."""
        try:
            found = self.node.get_subscriber_names_and_types_by_node(
                node, self.graph.name(namespace)
            )
        except RuntimeError:
            return set()
        return {topic for topic, _ in found}


class LiveFleet(Observer):
    """A scenario's processes, which a test may start, kill and start again one by one."""

    def __init__(self, scenario, folder, *, namespace="/", start=True, **options):
        super().__init__(namespace)
        self.folder, self._namespace = folder, namespace
        options = RunOptions(scenario=str(scenario), out=str(folder), **options)
        self.scenario = options.checked()
        self.processes = {own.label: own for own in fleet_processes(self.scenario, options)}
        self.starter = Starter(
            folder / "logs", self.environment | {PARENT_VARIABLE: ""}, fork=served
        )
        self.status = {}
        for name in self.scenario.names:
            self.graph.subscribe(topics.STATUS, self._keeper(name), boat=name)
        if start:
            self.start(*self.processes)

    def __exit__(self, *details):
        self.starter.stop()
        super().__exit__(*details)
        logs = {path.name: path.read_text() for path in (self.folder / "logs").glob("*.log")}
        print(*(f"--- {name}\n{text}" for name, text in sorted(logs.items())), sep="\n")
        assert not [name for name, text in logs.items() if "Traceback" in text]

    def _keeper(self, name):
        return lambda status: self.status.__setitem__(name, status)

    def start(self, *labels):
        for label in labels:
            self.starter.start(self.processes[label], self._namespace)

    def kill(self, label, number=signal.SIGKILL):
        process = self.starter.running.pop(label)
        process.send_signal(number)
        process.wait()

    def until_all(self, condition, timeout=90.0, what="every boat"):
        def holds():
            return len(self.status) == len(self.scenario.names) and all(
                map(condition, self.status.values())
            )

        self.until(holds, timeout, what)

    def links(self):
        """(sender, receiver) for each link that a boat subscribes to in the live graph."""
        return {
            (topic.split("/")[-3], name)
            for name in self.scenario.names
            for topic in self.subscriptions(name)
            if "/link/" in topic
        }
