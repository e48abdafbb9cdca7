"""A fitted model keeps its covariance, and hulls can be drawn from it."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from fleet.fleets import NOISE, ROUGH, explored, scenario

from carleman_rl_ros.files.output import plain
from carleman_rl_ros.identification.boat_fit import _rough_model, fit_boat
from carleman_rl_ros.identification.mismatch import compare
from carleman_rl_ros.vessel import figures as of
from carleman_rl_ros.vessel.balance import Balance
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.hull import HULLS


@cache
def fitted(kind):
    (data,) = explored(scenario(boats=1, simulation={"hull": ROUGH, "noise": NOISE}))
    data = replace(data, inverse_mass=None, by_hand=kind == "by hand")
    model = (
        _rough_model("tug", Balance(data.runs()), data)
        if kind == "rough"
        else fit_boat("tug", data)
    )
    return compare(model, data.recording).refitted if kind == "under way" else model


def saved(model):
    return json.loads(json.dumps(plain(model.document())))


@pytest.mark.parametrize("kind", ["calm", "rough", "by hand", "under way"])
def test_every_fit_saves_its_covariance_and_gives_hulls_that_could_exist(kind):
    model = BoatModel.from_document(saved(fitted(kind)))
    np.testing.assert_allclose(model.covariance, fitted(kind).covariance, rtol=1e-12)
    np.testing.assert_allclose(np.diag(model.covariance), model.standard_errors**2)
    assert model.correlation[of.OWN_DAMPING, of.OWN_QUADRATIC].min() < -0.3  # their sum is surer
    rng = np.random.default_rng(0)
    hulls = [model.drawn(rng) for _ in range(200)]
    assert min(np.linalg.eigvalsh(hull.mass)[0] for hull in hulls) > 0
    figures = np.array([hull.figures for hull in hulls])
    assert figures[:, of.OWN].min() >= 0
    spread = figures.std(axis=0)[of.OWN_MASS]
    np.testing.assert_allclose(spread, model.standard_errors[of.OWN_MASS], rtol=0.3)


def test_draws_far_from_any_bound_have_the_models_mean_and_covariance():
    rng, exact = np.random.default_rng(1), BoatModel.of_hull(HULLS["wamv"])
    mixes = rng.normal(size=(of.OF_HULL, 5))
    correlation = np.corrcoef(mixes)
    model = replace(exact, errors=np.linspace(1, 4, of.OF_HULL), correlation=correlation)
    figures = np.array([model.drawn(rng).figures for _ in range(1500)])
    scaled = (figures - exact.figures) / model.errors
    np.testing.assert_allclose(scaled.T @ scaled / len(scaled), correlation, atol=0.15)
    assert exact.drawn(rng) is exact


def test_an_older_gain_has_the_diagonal_of_its_standard_errors():
    document = saved(fitted("calm"))
    del document["covariance"]
    covariance = BoatModel.from_document(document).covariance
    np.testing.assert_array_equal(covariance, np.diag(fitted("calm").standard_errors ** 2))
