"""The learner's parameters that may change while the fleet runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import Number
from carleman_rl_ros.fleet.messages import Request
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.topology import FORMS, Topology

SPARSIFICATION = {  # at most one of these is above 0
    "sparsity": (Number(0, 1000), "Gamma. Above 0, states that matter less leave the links."),
    "state_budget": (Number(0, 10_000, whole=True), "The most states on all links; 0 for any."),
    "link_budget": (Number(0, 10_000, whole=True), "The most one-way links; 0 for any."),
}
TOPOLOGY = f"Who may listen to whom: {FORMS}."


class LearnerParameters:
    """Checks each change, and hands it to `on_change` as a request that still needs a version."""

    def __init__(
        self, node: Node, scenario: Scenario, request: Request, on_change: Callable[[Request], None]
    ) -> None:
        self._node, self._scenario, self._on_change = node, scenario, on_change
        self._shown, self._showing = request, False
        # Any type is taken, so that `5` and `1e-3` are numbers and a list is a topology.
        node.set_descriptor(
            "topology", ParameterDescriptor(description=TOPOLOGY, dynamic_typing=True)
        )
        for name, (kind, description) in SPARSIFICATION.items():
            about = ParameterDescriptor(description=description, dynamic_typing=True)
            if kind.whole:
                about.integer_range = [IntegerRange(from_value=0, to_value=int(kind.most), step=1)]
            else:
                about.floating_point_range = [FloatingPointRange(to_value=float(kind.most))]
            given = node.declare_parameter(name, getattr(request, name), about).value
            if given != getattr(request, name):
                self._shown = self._changed({name: given})
        self.initial = self._shown
        node.add_on_set_parameters_callback(self._on_set)
        self.show(self.initial)

    def show(self, request: Request) -> None:
        """Make the parameters say what is being learned, or is in use."""
        self._shown, self._showing = request, True
        try:
            values = {name: value for name, value in asdict(request).items() if name != "version"}
            stale = {n: v for n, v in values.items() if self._node.get_parameter(n).value != v}
            self._node.set_parameters([Parameter(name, value=new) for name, new in stale.items()])
        finally:
            self._showing = False

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        values = {
            given.name: given.value
            for given in parameters
            if given.name in (*SPARSIFICATION, "topology")
        }
        if values and not self._showing:
            try:
                self._shown = self._changed(values)
            except InputError as error:
                return SetParametersResult(successful=False, reason=str(error))
            self._on_change(self._shown)
        return SetParametersResult(successful=True)

    def _changed(self, values: dict[str, Any]) -> Request:
        changes = {
            n: SPARSIFICATION[n][0].read(v, n) for n, v in values.items() if n in SPARSIFICATION
        }
        if any(changes.values()):
            changes = {"sparsity": 0.0, "state_budget": 0, "link_budget": 0} | changes
        if "topology" in values:
            changes["topology"] = Topology.read(values["topology"], self._scenario.names).text
        request = replace(self._shown, **changes)
        request.applied_to(self._scenario)
        return request
