"""The coordinator's part in a change of gain: check the whole, then have all boats switch."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.gain_file import gain_from_json, gain_to_json, save_gain
from carleman_rl_ros.errors import InputError, LearningError
from carleman_rl_ros.fleet.gains.boat_gain import Rows, first_final_version
from carleman_rl_ros.fleet.gains.fleet_gain import assemble, group_of, rows_of
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.synthesis.gain_check import require_clear_tracks, require_settling
from carleman_rl_ros.fleet.worker import Worker
from carleman_rl_ros.msg import BoatGain
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.coordinator.watch import FleetWatch
from carleman_rl_ros.nodes.topics import FleetGraph


class Release:
    """`active` is the version that boats shall use, and `gain` that gain if it is a final one."""

    def __init__(
        self,
        graph: FleetGraph,
        scenario: Scenario,
        watch: FleetWatch,
        save_as: Path,
        on_rejection: Callable[[str], None],
    ) -> None:
        self._graph, self._scenario, self._watch = graph, scenario, watch
        self._save_as, self._on_rejection = save_as, on_rejection
        self.active = self.rejected = 0
        self.gain: Gain | None = None
        self.predicted_cost: float | None = None
        self._rows: dict[int, dict[int, str]] = {}
        self._approved: tuple[int, Gain | None, float | None] | None = None
        self._worker = Worker()
        for boat, name in enumerate(scenario.names):
            graph.subscribe(topics.GAIN, partial(self._on_rows, boat), boat=name)

    @property
    def sailing(self) -> bool:
        return self.active >= first_final_version(self._scenario)

    def offer_saved(self, gain: Gain) -> None:
        """Stand in for the learner."""
        version, fleet = first_final_version(self._scenario), self._scenario.fingerprint
        for name in self._scenario.names:
            rows = gain_to_json(rows_of(gain, name))
            publisher = self._graph.publisher(topics.GAIN, boat=name)
            publisher.publish(BoatGain(version=version, fleet=fleet, rows=rows))

    def reject(self, version: int, reason: str) -> None:
        if version > max(self.active, self.rejected):
            self.rejected = version
            self._on_rejection(reason)

    def step(self) -> bool:
        """Whether the active version has changed."""
        self._worker.poll()
        heard, before = self._watch.heard().values(), self.active
        self.active = max([self.active, *(status.gain_version for status in heard)])
        if self._approved and self._approved[0] <= self.rejected:
            self._approved = None
        if (
            self._approved
            and heard
            and all(own.ready_version >= self._approved[0] for own in heard)
        ):
            (version, self.gain, self.predicted_cost), self._approved = self._approved, None
            self.active = max(self.active, version)
            self._watch.note(f"every boat changes to gain {version}")
        if self._worker.idle:
            self._check_newest()
        return self.active != before

    def close(self) -> None:
        self._worker.cancel(patience=3.0)

    def _on_rows(self, boat: int, message: BoatGain) -> None:
        wanted = message.version > max(self.active, self.rejected) or (
            message.version == self.active and self.gain is None and self.sailing
        )
        if wanted and message.fleet == self._scenario.fingerprint:
            self._rows.setdefault(message.version, {})[boat] = message.rows

    def _check_newest(self) -> None:
        count = len(self._scenario.boats)
        version = max((at for at, rows in self._rows.items() if len(rows) == count), default=0)
        present = self._watch.errors()
        if not version or present is None:
            return
        rows = [self._rows[version][boat] for boat in range(count)]
        self._rows = {at: own for at, own in self._rows.items() if at > version}
        if version < first_final_version(self._scenario):
            self._approved = (version, None, None)
            return

        def approve(checked: tuple[Gain, float]) -> None:
            self._approved = (version, *checked)

        self._worker.start(
            partial(self._check, rows, present), approve, partial(self.reject, version)
        )

    def _check(self, texts: list[str], present: Array) -> tuple[Gain, float]:
        scenario = self._scenario
        try:
            rows = [gain_from_json(text) for text in texts]
            for boat, own in enumerate(rows):
                Rows(scenario, boat, own)
        except InputError as error:
            raise LearningError(f"a boat's part of the gain {error}") from None
        gain = assemble(scenario, rows)
        trial = require_settling(group_of(scenario, gain), gain, present.ravel())
        try:
            require_clear_tracks(scenario, trial)
        except LearningError:
            if self.gain is None:  # it may serve from other starts
                save_gain(gain, self._save_as)
            raise
        save_gain(gain, self._save_as)
        return gain, float(trial.costs[0])
