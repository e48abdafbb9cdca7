"""The examples in the public API's docstrings run, and give what they show."""

import doctest

import pytest

from carleman_rl_ros import learning
from carleman_rl_ros.drivers.base import Driver, DriverContext
from carleman_rl_ros.export import export_c
from carleman_rl_ros.fleet import (
    Controller,
    IdentifiedModel,
    Order,
    Score,
    StabilityEvidence,
    identified_model,
    stability_evidence,
    value_function,
)
from carleman_rl_ros.fleet.scenario import Scenario, load_scenario, read_scenario
from carleman_rl_ros.gnc.control.transfer import load_fleet_gain
from carleman_rl_ros.simulation.scoring import score

PUBLIC = [getattr(learning, name) for name in learning.__all__ if not name.endswith("Error")]
PUBLIC += [
    Controller,
    Order,
    Scenario,
    load_scenario,
    read_scenario,
    load_fleet_gain,
    score,
    Score,
    IdentifiedModel,
    identified_model,
    value_function,
    stability_evidence,
    StabilityEvidence,
    export_c,
    Driver,
    DriverContext,
]


@pytest.mark.parametrize("documented", PUBLIC, ids=lambda documented: documented.__name__)
def test_a_public_name_has_an_example_that_works(documented, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(documented.__doc__, {}, "example", None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed
