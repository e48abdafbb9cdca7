"""The paper's studies, and the command that runs them."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from carleman_rl_ros.cli.main import main
from carleman_rl_ros.studies import tugboats
from carleman_rl_ros.studies.trials import Tugboats

STARTS = json.loads((Path(__file__).parents[1] / "data" / "tugboat_starts.json").read_text())


def test_tugboats_at_order_two_cost_no_more_than_the_papers_share_at_large_yaw():
    boats = Tugboats(seed=1)
    starts = np.array([start["error_state"] for start in STARTS if start["max_yaw"] == 3])
    linear = boats.learn(boats.scenario.with_learner(order=1)).cost(starts)
    for lifting in ("polynomial", "reduced"):
        assert (
            boats.learn(boats.scenario.with_learner(lifting=lifting)).cost(starts) <= 0.64 * linear
        )


def test_a_trial_that_fails_has_an_outcome_and_no_cost():
    boats = Tugboats(seed=1)
    hurried = replace(boats.scenario, mission=replace(boats.scenario.mission, time_limit=1))
    trial = boats.learn(hurried.with_learner(order=1))
    assert trial.outcome == "converged, but does not settle"
    assert (trial.cost(boats.starts(0.2)), trial.bandwidth) == (None, None)


def test_the_command_writes_every_table_and_plot_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tugboats, "LIFTINGS", [("polynomial", 1), ("reduced", 2)])
    monkeypatch.setattr(tugboats, "GAMMAS", (0.0, 0.5))
    monkeypatch.setattr(tugboats, "Q_SCALES", (3.0,))
    monkeypatch.setattr(tugboats, "TOPOLOGIES", {"all": "all", "line": "line"})
    assert main(["reproduce", "--out", "out"]) == 0

    def column(study, heading):
        assert Path("out", f"{study}.png").read_bytes().startswith(b"\x89PNG")
        assert f"({study}.png)" in Path("out", "studies.md").read_text()
        rows = csv.DictReader(Path("out", f"{study}.csv").read_text().splitlines())
        return [float(row[heading]) for row in rows]

    large = column("oscillator", "J / J*, large start")
    assert (large[0], large[1], large[3]) == pytest.approx((1, 1.21, 1), abs=0.002)
    assert column("orders", "Cost / N = 1, large yaw")[1] < 0.64
    assert min(column("convergence", "Iterations")) > 1
    assert column("structure", "States sent") == [72, 36]
    assert column("structure", "Cost / all") == pytest.approx([1, 1], abs=0.02)
    sent, cost = column("sparsity", "States sent"), column("sparsity", "Cost / dense")
    assert sent[1] < sent[0]
    assert cost[1] > cost[0]


@pytest.mark.parametrize("words", [["oscilator"], ["--seed", "-1"]])
def test_an_unknown_study_or_seed_is_refused_before_any_work(words, tmp_path):
    assert main(["reproduce", *words, "--out", str(tmp_path / "out")]) == 2
    assert not (tmp_path / "out").exists()
