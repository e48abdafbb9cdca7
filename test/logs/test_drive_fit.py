"""The fit to a drive, against hulls that are known."""

import json
import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml
from logs import tables
from scipy.integrate import solve_ivp

from carleman_rl_ros.cli.main import main
from carleman_rl_ros.drivers.drives.reader import read_drives
from carleman_rl_ros.errors import InputError, LearningError
from carleman_rl_ros.files.output import plain
from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.fleet import IdentifiedModel, VesselFacts, load_fleet_gain, load_scenario
from carleman_rl_ros.identification.boat_fit import fit_boat
from carleman_rl_ros.identification.drives import held_out
from carleman_rl_ros.identification.drives.forecast import CURRENT, STEP, Windows, motion
from carleman_rl_ros.identification.drives.linear_fit import linear_forecast
from carleman_rl_ros.identification.drives.stretches import boat_data, under_way
from carleman_rl_ros.learning import Recording
from carleman_rl_ros.vessel import figures as of
from carleman_rl_ros.vessel.allocation import Allocator
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.hull import HULLS

REAL_RUNS = Path(os.environ.get("BLUEBOAT_RUNS", "sorted_data"))
TWIN, WAMV = HULLS["blueboat"], HULLS["wamv"]


def run_of(hull, seed, seconds=50, current=(0, 0), lag=0.0, delay=0.0, **sensors):
    wrench = tables.pushes(hull, seed, seconds, (80, 0, 19) if hull.thrusters else (800, 800, 1600))
    run = tables.simulated(hull, wrench, current, lag, delay)
    return tables.measured(run, np.random.default_rng(seed), **sensors)


def data_of(hull, *logs):
    limit = np.full(3, np.inf)
    facts = Allocator(hull.thrusters).facts(limit) if hull.thrusters else VesselFacts(limit)
    named = [
        (run, f"log{at}")
        for at, log in enumerate(logs)
        for run in under_way([log], facts.thrust_limit)
    ]
    runs, names = zip(*named, strict=True)
    return boat_data("boat", runs, facts, np.zeros(3), lambda _: None, names)


class Lifting:
    """Two propellers on a hull whose yaw damping is 8 at rest, and 60 more for each m/s."""

    thrusters = TWIN.thrusters
    _hull = replace(TWIN, damping=((40, 0, 0), (0, 65, 0), (0, 0, 8)))

    def rate(self, state, thrust, current=(0, 0)):
        lift = np.array([0, 0, 60 * abs(state[3]) * state[5]])
        return self._hull.rate(state, thrust - lift, current)


@cache
def lifting_fit():
    return data_of(TWIN, run_of(Lifting(), 2, 90)).drive_fit("boat")


@pytest.mark.parametrize("stiffness", [1, 30])
def test_forecasts_follow_the_hulls_own_equation_however_hard_its_damping(stiffness):
    hull = replace(HULLS["otter"], damping=((77, 0, 0), (0, 162 * stiffness, 0), (0, 0, 42)))
    thrust, start, times = np.array([150.0, 0, 30]), np.array([0.5, 0, -0.1]), STEP * np.arange(31)
    true = solve_ivp(
        lambda _, x: hull.rate(x, thrust), (0, 3), [0, 0, 0, *start], t_eval=times, rtol=1e-9
    )
    values = np.append(BoatModel.of_hull(hull).figures, 0)[None]
    found = motion(values, True, np.tile(thrust[:, None], (1, 1, 1, 30)), start[None, None])
    np.testing.assert_allclose(found[0, 0], true.y[3:], atol=3e-3)


def test_a_step_in_thrust_reaches_the_water_after_its_delay_and_lag():
    times = STEP * np.arange(41)
    run = Recording(times, np.zeros((41, 6)), np.array([-10.0, 1.0]), np.outer([0, 8], [1, 0, 0]))
    felt = Windows.cut([[run]], 4.0, 4.0).thrust(0.5, 0.3)[0, 0]
    wanted = 8 * (1 - np.exp(-np.maximum(times[1:] - STEP / 2 - 1.3, 0) / 0.5))
    np.testing.assert_allclose(felt, wanted, atol=0.02)


def test_the_linear_fit_is_exact_for_a_linear_hull():
    hull = replace(WAMV, coriolis=False, quadratic_damping=(0, 0, 0))
    run = tables.simulated(hull, tables.pushes(hull, 3, 40, (800, 800, 1600)))
    windows = Windows.cut([[run]], 3.0, 3.0)
    ahead = linear_forecast(windows, windows, 0, 0)
    np.testing.assert_allclose(ahead, windows.velocity[:, :, -1], atol=5e-3)


def test_each_log_has_its_own_current_and_offsets_and_the_delay_is_found_among_outliers():
    currents, faults = [(0.3, -0.2), (-0.25, 0.1)], {"outliers": 0.03, "gaps": 2}
    logs = (
        run_of(WAMV, seed, 60, current, 0.2, 0.4, compass=sign * 0.1, gyro=sign * 0.01, **faults)
        for seed, sign, current in zip((4, 5), (1, -1), currents, strict=True)
    )
    fit = data_of(WAMV, *logs).drive_fit("boat")
    model, true = fit.model, np.diag(WAMV.mass)
    assert (np.abs(np.diag(model.mass) - true) < 4 * model.standard_errors[of.OWN_MASS]).all()
    assert model.mass_error < 0.05
    assert model.lag + model.delay == pytest.approx(0.6, abs=0.05)
    np.testing.assert_allclose(fit.whole.values[:, CURRENT], currents, atol=0.08)
    assert of.physical_margins(model.figures).min() >= 0
    assert (fit.odd_logs, fit.losing, fit.lacks) == ({}, [], "")


def test_a_hull_that_feeds_on_its_own_motion_is_still_given_drag_that_takes_energy_out():
    feeding = replace(WAMV, damping=((-40, 0, 0), (0, 100, 150), (0, 500, 800)))
    model = data_of(WAMV, run_of(feeding, 6)).drive_fit("boat").model
    assert of.physical_margins(model.figures).min() >= -1e-9


def test_a_boat_that_lay_still_or_whose_clocks_differ_is_refused():
    run = run_of(TWIN, 1)
    moored = tables.measured(replace(run, states=0 * run.states), np.random.default_rng(1))
    with pytest.raises(LearningError, match="has no clear effect on its motion"):
        fit_boat("boat", data_of(TWIN, moored))
    with pytest.raises(LearningError, match=r"over 1\.5 s late.* one clock"):
        fit_boat("boat", data_of(TWIN, run_of(TWIN, 1, 60, delay=1.8)))


def test_a_sway_that_is_reported_as_zero_does_not_spoil_the_other_axes():
    run = run_of(TWIN, 1)
    model = fit_boat("boat", data_of(TWIN, replace(run, states=run.states * [1, 1, 1, 1, 0, 1])))
    assert model.figures[[0, 6, 14]] == pytest.approx([50, 40, 50], rel=0.15)


def test_a_log_of_a_heavier_boat_is_named():
    hulls = (TWIN, TWIN, TWIN.loaded(3), TWIN)
    fit = data_of(TWIN, *(run_of(hull, 7 + at, 35) for at, hull in enumerate(hulls))).drive_fit(
        "boat"
    )
    assert list(fit.odd_logs) == ["log2"]
    assert any(remark.startswith("log2 disagrees") for remark in fit.remarks)


def test_what_a_drive_lacked_is_said_whether_or_not_it_is_refused():
    wrench = tables.pushes(TWIN, 1, 60, (60, 0, 10), astern=0)
    wrench[:, 2] = -np.abs(wrench[:, 2])
    run = tables.measured(tables.simulated(TWIN, wrench), np.random.default_rng(1))
    assert "never astern, no turn to port" in " ".join(data_of(TWIN, run).drive_fit("boat").remarks)
    with pytest.raises(InputError, match=r"only \d+ s, .*never astern, no turn to port"):
        data_of(TWIN, Recording(*(part[:140] for part in vars(run).values())))


def test_yaw_damping_that_grows_with_speed_is_found_saved_and_simulated():
    saved = json.loads(json.dumps(plain(lifting_fit().model.document())))
    model = IdentifiedModel("boat", BoatModel.from_document(saved))
    assert model.lift == pytest.approx(60, rel=0.15)
    assert model.D[2, 2] == pytest.approx(8 + 60 * model.design_speed, rel=0.15)
    state, thrust = np.array([0, 0, 0, -0.8, 0, 0.2]), np.zeros(3)
    assert model.rate(state, thrust)[5] == pytest.approx(Lifting().rate(state, thrust)[5], rel=0.25)
    slopes = [
        model.rate(state + d, thrust) - model.rate(state - d, thrust) for d in 1e-5 * np.eye(6)
    ]
    np.testing.assert_allclose(model.linearised(state)[0], np.transpose(slopes) / 2e-5, atol=1e-3)


def test_a_held_out_forecast_reads_no_motion_after_it_begins():
    fit = lifting_fit().whole
    windows = fit.windows[5:9].during(0, held_out.END)
    later = np.arange(held_out.END + 1) > held_out.NOW
    other = replace(windows, velocity=windows.velocity + later, heading=windows.heading + later)
    first, second = (held_out.HeldOutForecasts.by(fit, one) for one in (windows, other))
    np.testing.assert_array_equal([first.model, first.linear], [second.model, second.linear])
    assert (second.measured > first.measured).all()


def test_a_model_that_loses_to_the_linear_fit_is_never_used_without_a_word(tmp_path, capsys):
    """Its speed ahead drives it sideways, as no drag that takes energy out could."""
    damping = ((300, 0, 0), (-350, 300, 0), (0, 0, 300))
    hull = replace(WAMV, coriolis=False, quadratic_damping=(0, 0, 0), damping=damping)
    run = tables.simulated(hull, tables.pushes(hull, 2, 90, (500, 900, 800)))
    run = tables.measured(run, np.random.default_rng(2))
    log = tables.write_csv(tmp_path / "<b>.csv", tables.columns_of(run))
    again = tables.write_csv(tmp_path / "again.csv", tables.columns_of(run))
    boat = {"name": "a", "start": [0, 0, 0], "target": [3, 1], "thrust_limit": [500, 500, 800]}
    scenario, out = tmp_path / "boat.yaml", tmp_path / "out"
    scenario.write_text(yaml.safe_dump({"boats": [boat], "learner": {"refine": False}}))
    assert main(["learn", str(scenario), "--log", str(log), str(again), "--out", str(out)]) == 0
    assert "worse than a linear fit" in capsys.readouterr().out.splitlines()[-1]
    page = (out / "report.html").read_text()
    assert "worse than a linear fit" in page.partition("<nav>")[0]
    assert all(part in page for part in ("Sway, linear (m/s)", "&lt;b&gt;.csv", "image/svg"))
    assert "<b>.csv" not in page
    with pytest.warns(UserWarning, match="worse than a linear fit"):
        load_fleet_gain(out / "gain.json", load_scenario(scenario))


@pytest.mark.slow
@pytest.mark.skipif(
    not REAL_RUNS.is_dir(),
    reason="set BLUEBOAT_RUNS to sorted_data of jankristia/BlueBoatSystemIdentification",
)
def test_a_real_blueboats_runs_give_one_hull_and_better_forecasts_than_a_linear_fit():
    scenario, files = (
        load_scenario(config_file("blueboat_logs.yaml")),
        sorted(REAL_RUNS.glob("*.csv")),
    )
    data, longest = (
        read_drives(some, scenario, lambda _: None)[0] for some in (files, files[14:15])
    )
    whole, one = fit_boat("blueboat", data), fit_boat("blueboat", longest)
    apart, errors = (
        whole.figures - one.figures,
        np.hypot(whole.standard_errors, one.standard_errors),
    )
    assert (np.abs(apart) < 1.96 * errors)[[0, 5]].all()
    fit = data.drive_fit("blueboat")
    model, linear = fit.forecasts.median_errors
    assert fit.by_log
    assert (model[::2] < linear[::2]).all()
    assert not fit.losing
