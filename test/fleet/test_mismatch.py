from dataclasses import replace

import numpy as np
import pytest
from fleet.fleets import NOISE, explored, scenario

from carleman_rl_ros.gnc.control.fleet_gain import model_of
from carleman_rl_ros.identification.batches import Batch, add_sample
from carleman_rl_ros.identification.boat_fit import fit_boat
from carleman_rl_ros.identification.sailing_sample import SailingSample
from carleman_rl_ros.simulation.mission import SimulatedMission
from carleman_rl_ros.simulation.vessel import SimulatedVessel
from carleman_rl_ros.vessel.boat_model import BoatModel

BOAT = {"name": "tug", "start": [0, 0, 2], "target": [9, 7, 0]}
CYBERSHIP = {
    "mass": [25.8, 33.8, 2.76],
    "damping": [0.72, 0.89, 1.9],
    "quadratic_damping": [1.33, 36.5, 0.75],
    "coriolis": True,
}


def mission(boat=BOAT, seed=1, learner=None, **world):
    learner, world = {"refine": False} | (learner or {}), {"noise": NOISE} | world
    return SimulatedMission(scenario(boats=[boat], learner=learner, simulation=world, seed=seed))


def flown_models(run, each_step=lambda: None):
    models = {}
    while not run.coordinator.mission.over:
        run.step()
        each_step()
        in_use = run.coordinator.release.in_use
        if in_use.gain and in_use.version not in models:
            models[in_use.version] = model_of(in_use.gain, "tug")
    assert run.coordinator.mission.status == "done", run.coordinator.mission.message
    return list(models.values())


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "time"), [(7, 39), (8, 43)])
def test_a_payload_is_noticed_and_learned_with_no_new_exploration(seed, time):
    run = mission(BOAT | {"payload": {"time": time, "mass_factor": 1.5}}, seed)
    old, *_, new = flown_models(run)
    growth = new.inertia / old.inertia
    np.testing.assert_allclose(growth[1:], 1.5, rtol=0.2)  # a tugboat hardly uses surge
    assert run.experience()[0].recording.duration < 39
    assert run.supervisors[0].sample.mismatch < 0.1


@pytest.mark.slow
def test_so_is_a_weak_thruster():
    run = mission(BOAT | {"hull": {"mass": [25, 30, 10], "damping": [8, 12, 5]}})
    vessel = run.vessels[0]
    sound = vessel.apply

    def weaken():
        if run.time > 39:
            vessel.apply = lambda now, thrust: sound(now, thrust * [0.6, 1, 1]) / [0.6, 1, 1]

    old, *_, new = flown_models(run, weaken)
    np.testing.assert_allclose(new.inertia / old.inertia, [1 / 0.6, 1, 1], rtol=0.25)


@pytest.mark.slow
@pytest.mark.parametrize(
    "world", [{}, {"current": [0.2, -0.1], "wind": [1, 1]}, {"hull": {"thruster_lag": 0.3}}]
)
def test_noise_weather_and_lag_cause_no_new_learning(world):
    run = mission(seed=3, **world)
    assert len(flown_models(run)) == 1
    assert run.supervisors[0].sample.mismatch < 0.1


@pytest.mark.slow
def test_with_a_limit_of_0_the_mismatch_is_shown_and_nothing_is_learned():
    loaded = BOAT | {"payload": {"time": 39, "mass_factor": 1.5}}
    run = mission(loaded, learner={"mismatch_limit": 0})
    assert len(flown_models(run)) == 1
    assert run.summary({})["boats"]["tug"]["mismatch"] > 0.15


def test_a_sample_holds_only_the_latest_motion():
    fleet = scenario(boats=[BOAT], mission={"period": 0.2}, safety={"state_timeout": 0.3})
    vessel, sample = SimulatedVessel(fleet, 0), SailingSample(0.1, Batch(1, 0, 0, [], [9] * 3))
    wrong, sizes = BoatModel.of_hull(fleet.hull(0).loaded(2)), []
    for now in np.arange(0, 130, 0.2):
        sample.note_state(wrong, vessel.read(now))
        sample.note_input(now, vessel.apply(now, 5 * np.sin(now * np.array([0.7, 1.1, 0.9]))))
        sizes += [np.ptp(batch.times) for batch in sample.ready]
        sample.ready = []
    assert len(sizes) > 3
    assert 38 < max(sizes) < 41


def test_a_learner_keeps_few_samples_and_no_repeated_or_broken_one():
    def batch(first):
        times = [first, first + 1.0]
        return Batch(1, 0, 1, [], [9] * 3, False, times, [0.0] * 12, times, [0.0] * 6)

    samples = []
    assert [add_sample(samples, batch(n)) for n in (0, 0, 1)] == [True, False, True]
    for first in range(2, 30):
        add_sample(samples, batch(first))
    assert [sample.times[0] for sample in samples] == [26, 27, 28, 29]
    with pytest.raises(ValueError, match="times"):
        add_sample(samples, replace(batch(0), times=[1.0, 0.0]))


@pytest.mark.slow
def test_standard_errors_are_of_the_size_of_the_true_errors_and_quadratic_drag_is_kept():
    departures = []
    for seed in range(6):
        world = {"hull": CYBERSHIP, "noise": NOISE, "thrust_limit": [8, 4, 2]}
        fleet = scenario(boats=[BOAT], simulation=world, seed=seed)
        model = fit_boat("tug", replace(explored(fleet)[0], inverse_mass=None))
        wrong = model.figures - BoatModel.of_hull(fleet.hull(0)).figures
        departures += (wrong / model.standard_errors)[[0, 3, 5, 6, 10, 14, 16]].tolist()
        assert model.figures[16] > 0
    assert 0.3 < np.sqrt(np.mean(np.square(departures))) < 2.5
