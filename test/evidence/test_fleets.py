"""A fleet's evidence: what settles, what does not, and that the margins are where it changes."""

import copy
import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from fleet.fleets import kind_of_boat, pair_gain, scenario
from matplotlib.figure import Figure

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.evidence import settling
from carleman_rl_ros.evidence.linearisation import fleet_margins
from carleman_rl_ros.evidence.trial import Trial, brief_evidence
from carleman_rl_ros.fleet import stability_evidence
from carleman_rl_ros.gnc.control.fleet_gain import model_of
from carleman_rl_ros.gnc.navigation.anti_windup import AntiWindup
from carleman_rl_ros.learning import Gain
from carleman_rl_ros.synthesis.closed_loop import ClosedLoop
from carleman_rl_ros.synthesis.gain_check import following_speed
from carleman_rl_ros.vessel.fleet_model import FleetModel, VariedFleetModel

PAIR = scenario(boats=2, mission={"period": 0.2})


def with_models(gain, **changes):
    settings = copy.deepcopy(gain.settings)
    for name, entry in settings["boats"].items():
        entry["model"] = json.loads(
            json.dumps(replace(model_of(gain, name), **changes).document(), default=list)
        )
    return replace(gain, settings=settings)


def doubtful():
    """A tenth of each figure is its standard error."""
    errors = 0.1 * np.abs(model_of(pair_gain(), "boat1").figures)
    return with_models(pair_gain(), errors=errors, correlation=None)


@cache
def of_pair():
    return stability_evidence(PAIR, pair_gain(), starts=44)


def test_a_learned_gain_settles_from_across_its_region():
    evidence = of_pair()
    assert (evidence.settled, len(evidence.failing_starts)) == (44, 0)
    assert evidence.least_share == pytest.approx(0.01 ** (1 / 44))
    assert evidence.region == (10, 10, np.pi, 0.5, 0.5, 0.2)
    reach = np.abs(evidence.starts).max(axis=(0, 1)) / evidence.region
    assert ((reach > 0.8) & (reach <= 1)).all()
    assert np.abs(evidence.ends[:, :, :3]).max() < 0.1


def test_a_gain_with_the_wrong_sign_fails():
    gain = replace(pair_gain(), coefficients=-pair_gain().coefficients)
    evidence = stability_evidence(PAIR, gain, starts=5, within=40)
    assert (evidence.settled, evidence.least_share, evidence.margins.stable) == (0, 0, False)
    assert (evidence.failing_starts == evidence.starts).all()
    assert len(evidence.summary()["failing_starts"]) == 5
    assert len(evidence.plot(Figure()).axes[0].lines[-1].get_xdata()) == 10


def test_a_gain_with_too_much_delay_fails():
    gain = with_models(pair_gain(), delay=1.3 * of_pair().margins.delay)
    evidence = stability_evidence(PAIR, gain, starts=5, within=60)
    assert (evidence.settled, evidence.margins.stable) == (0, False)


def test_passing_through_the_tolerances_is_not_settling():
    idle = replace(pair_gain(), coefficients=1e-9 * pair_gain().coefficients)
    trial = Trial.of(PAIR, idle, 1, within=20)
    starts = np.zeros((2, 2, 6))
    starts[1, 0, [0, 3]] = -0.05, 0.09
    times, _ = settling.sail(trial.group, idle, starts, trial.group.models, trial.rule)
    assert times.tolist() == [0, np.inf]


def growth(group, gain, factors, later, speed=0.0, seconds=20):
    """Of a small swing in each run, from the second span of `seconds` to the fourth."""
    starts = np.tile(1e-6 * np.random.default_rng(0).normal(size=(6 * len(group), 1)), len(later))
    starts[3::6] += speed
    hulls = [
        replace(of, inverse_mass=np.multiply.outer(factors, of.inverse_mass)) for of in group.models
    ]
    period = group.scenario.mission.period
    loop = ClosedLoop(group, gain, starts, np.ones(1), np.array([later]), hulls, period)
    loop.reference[3:5, :, 0] = speed * np.array([np.cos(group.headings), np.sin(group.headings)])
    velocities = [loop.advance() or loop.errors[3:] for _ in range(4 * round(seconds / period))]
    swings = np.ptp(np.reshape(velocities, (4, -1, 3 * len(group), len(later))), axis=1).max(axis=1)
    return swings[3] / swings[1]


@pytest.mark.parametrize("slow", [{}, {"lag": 0.15, "delay": 0.1}])
def test_the_loop_settles_just_inside_its_margins_and_not_just_outside(slow):
    trial = Trial.of(PAIR, with_models(pair_gain(), **slow), 1)
    found, _ = fleet_margins(trial.group, trial.gain)
    near = np.array([0.96, 1.04])
    factors, later = [*found.upper * near, 1, 1], [0, 0, *found.delay * near]
    assert (growth(trial.group, trial.gain, factors, later) > 1).tolist() == [False, True] * 2


def test_below_its_lower_margin_the_bias_observer_makes_the_loop_swing(monkeypatch):
    """The margins leave out the anti-windup, which checks so slow a swing at any size."""
    monkeypatch.setattr(AntiWindup, "share", lambda *_: 1.0)
    trial = Trial.of(PAIR, pair_gain(), 1)
    factors = of_pair().margins.lower * np.array([1.25, 0.8])
    inside, outside = growth(trial.group, trial.gain, factors, [0, 0], seconds=100)
    assert inside < 1 < outside


def test_the_margins_of_a_boat_with_a_rudder_are_about_steady_motion():
    fleet, gain = kind_of_boat("rudder")
    fleet = replace(fleet, mission=replace(fleet.mission, period=0.2))
    evidence = stability_evidence(fleet, gain, starts=8)
    assert evidence.settled == 8
    assert "move ahead" in evidence.linearised
    group = Trial.of(fleet, gain, 1).group
    later, speed = evidence.margins.delay * np.array([0.8, 1.2]), following_speed(group, gain)[0]
    inside, outside = growth(group, gain, [1, 1], later, speed)
    assert inside < 0.5 < outside


def test_boats_with_two_propellers_settle_on_models_that_have_no_covariance():
    fleet, gain = kind_of_boat("two propellers")
    evidence = Trial.of(fleet, gain, 8, region=3).run(with_margins=False)
    assert (evidence.settled, evidence.without_errors) == (8, ("a", "b"))
    assert "no covariance" in str(evidence)


def test_no_feedback_under_way_is_not_taken_for_a_pole_of_the_observer():
    fleet, gain = kind_of_boat("two propellers")
    trial = Trial.of(fleet, replace(gain, coefficients=0 * gain.coefficients), 1)
    assert not fleet_margins(trial.group, trial.gain)[0].stable


def test_a_gain_is_tried_on_another_fleet_of_its_kind():
    boats = [{"name": f"n{n}", "start": [0, 9 * n, 0], "target": [5, 9 * n, n]} for n in range(3)]
    evidence = brief_evidence(scenario(boats=boats), pair_gain())
    assert (evidence.boats, evidence.share) == (("n0", "n1", "n2"), 1)


def test_each_start_has_its_own_hulls():
    def ends(gain):
        trial = Trial.of(PAIR, gain, 6, region=[0, 0, 0, 0.5, 0, 0], within=2)
        evidence = trial.run(with_margins=False)
        return evidence.ends[:, :, 0] / evidence.starts[:, :, 3]

    exact, drawn = ends(with_models(pair_gain(), errors=None)), ends(doubtful())
    assert np.std(drawn / exact, axis=0).min() > 0.01


def test_drawn_hulls_have_the_covariance_and_move_as_each_would_alone():
    rng = np.random.default_rng(0)
    model = model_of(doubtful(), "boat1")
    model = model.with_figures(model.figures, model.errors, coriolis=True)
    hulls = model.drawn(rng, 2000)
    assert hulls.mass[:, 0, 0].std() == pytest.approx(model.errors[0], rel=0.1)
    x, u = rng.normal(size=(6, 2000)), rng.normal(size=(3, 2000))
    last = replace(model, drift=hulls.drift[-1], inverse_mass=hulls.inverse_mass[-1])
    alone = FleetModel([model.with_figures(last.figures, None, True)], [0.7]).rate(x, u)
    assert VariedFleetModel([hulls], [0.7], 2000).rate(x, u)[:, -1] == pytest.approx(alone[:, -1])


def test_the_seed_decides_the_result_and_the_batches_do_not(monkeypatch):
    def times(seed):
        return Trial.of(PAIR, doubtful(), 40, seed=seed).run(with_margins=False).times.tolist()

    whole = times(3)
    assert whole != times(4)
    monkeypatch.setattr(settling, "_CACHED", 40)
    monkeypatch.setattr(settling, "_STRAGGLERS", 0.2)
    assert times(3) == whole


def test_a_batch_in_factored_form_gives_the_thrust_of_each_state():
    x = 4 * np.random.default_rng(0).normal(size=(50, 12))
    assert pair_gain()(x) == pytest.approx(np.array(list(map(pair_gain(), x))), abs=1e-9)


def test_every_form_says_that_it_is_no_proof_and_names_stay_text():
    evidence = replace(of_pair(), boats=("<b>", "&"), without_errors=("<b>",))
    drawn = " ".join(text.get_text() for text in evidence.plot(Figure()).texts)
    html, summary = evidence._repr_html_(), json.dumps(evidence.summary(), allow_nan=False)
    assert all("no proof" in form for form in (str(evidence), drawn, html, summary))
    assert "&lt;b&gt;" in html
    assert "<b>" not in html


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("starts", 0), ("starts", 2.5), ("starts", 125_001), ("confidence", 99), ("confidence", 1),
        ("region", -1), ("region", [1, 2]), ("region", [1, 1, 1, 1, 1, np.nan]), ("seed", -1),
        ("within", 0), ("scenario", "fleet.yaml"), ("gain", np.eye(3)),
        ("gain", Gain.linear([[1]], ["x"], ["u"])),
    ],
)  # fmt: skip
def test_bad_input_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=f"^{name}: "):
        stability_evidence(**{"scenario": PAIR, "gain": pair_gain(), name: value})
