"""The lines' forces, their allocation, and what cannot tow."""

import numpy as np
import pytest
from towing.tows import ring_document, tow_document

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet import learn_fleet, read_scenario
from carleman_rl_ros.simulation.towing import SimulatedTow
from carleman_rl_ros.vessel.lines import elastic_tension, line_wrenches, wrench_of
from carleman_rl_ros.vessel.states import turned


def test_a_line_only_pulls():
    stretch, rate = np.array([-0.1, 0.1, 0.1, 0.1]), np.array([5.0, 0.0, 0.5, -5.0])
    assert elastic_tension(stretch, rate, 1000, 100).tolist() == [0, 100, 150, 0]


def test_the_lines_add_no_force_or_moment_to_the_whole_tow():
    rng, lines = np.random.default_rng(0), read_scenario(tow_document()).rigging.lines
    poses = rng.uniform(-20, 20, (3, 5))
    wrenches = line_wrenches(lines, rng.uniform(0, 500, 4), poses[:, -1], poses[:, :-1])
    east, north, own = turned(wrenches, poses[2])
    assert [east.sum(), north.sum(), (own + poses[0] * north - poses[1] * east).sum()] == (
        pytest.approx([0, 0, 0], abs=1e-8)
    )


@pytest.mark.parametrize("stiffness", [1000, 20000])
def test_a_steady_pull_stretches_a_simulated_line_by_hookes_law(stiffness):
    world = {"lines": {"stiffness": stiffness}, "current": [0, 0]}
    scenario = read_scenario(tow_document(simulation=world))
    tow, lines = SimulatedTow(scenario), scenario.rigging.lines
    for vessel, place in zip(tow.vessels, lines.places((0, 0, 0)), strict=False):
        vessel.slow = np.append(place, np.zeros(3))
        vessel.apply(0.0, np.array([200.0, 0, 0]))
    tow.advance(12.0)
    states = np.array([vessel.slow for vessel in tow.vessels]).T
    assert tow.tensions == pytest.approx(200, rel=0.01)
    stretches = np.abs(lines.spans(states[:, -1], states[:, :-1])) - lines.length
    assert stretches == pytest.approx(200 / stiffness, rel=0.01)


@pytest.mark.parametrize("count", [2, 3, 5, 8])
def test_the_lines_give_what_is_asked_within_their_limits(count):
    rigging, rng = read_scenario(ring_document(count)).rigging, np.random.default_rng(count)
    allocator, lines = rigging.allocator, rigging.lines
    for share in rng.uniform(-1, 1, (30, 3)):
        demand = allocator.limit * share / 3
        bearings = allocator.allocate(demand, lines.bearing)[1]
        tensions, _, wrench = allocator.allocate(demand, bearings)
        assert wrench == pytest.approx(wrench_of(np.exp(1j * bearings), lines.point) @ tensions)
        assert (np.abs(wrench - demand) < 0.03 * allocator.limit).all()
        tensions = allocator.allocate(30 * demand, bearings)[0]
        assert ((lines.least - 1e-6 <= tensions) & (tensions <= lines.most + 1e-6)).all()


def test_four_tugs_keep_their_bearings_until_one_is_lost():
    rigging = read_scenario(tow_document()).rigging
    lines = rigging.lines
    ahead = 2 * (lines.most[0] - lines.least[0]) * np.cos(lines.bearing[0])
    assert not rigging.allocator.swings
    assert rigging.allocator.limit[0] == pytest.approx(ahead, rel=1e-4)
    three, one = (rigging.allocator_on(np.arange(4) < count) for count in (3, 1))
    assert (three.swings, three.holds, one.holds) == (True, True, False)


def test_a_tows_settings_read_back_as_the_same_tow():
    scenario = read_scenario(tow_document())
    again = read_scenario(scenario.document())
    assert (again.names[-1], again.document()) == ("barge", scenario.document())


def with_tug(**keys):
    document = tow_document()
    document["boats"][0] |= keys
    return document


def all_ahead():
    document = ring_document(2)
    document["boats"][1]["start"] = [20, 14, 0.8]
    document["tow"]["lines"][1]["point"] = [6, 0]
    return document


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (ring_document(1), "one line alone cannot stop"),
        (ring_document(9), "Give 2 to 8"),
        (all_ahead(), "cannot move, turn and stop the barge"),
        (with_tug(hull="blueboat", thrust_limit=None), "no sway thrust"),
        (with_tug(target=[1, 2]), "not for a tug"),
        (with_tug(driver="ros"), "both are simulated, or neither"),
        (with_tug(emulated=True), "knows of no line"),
        (tow_document({"boat": "port_bow"}), "already has a line"),
        (tow_document({"hook": [0, 1]}), "pull it over"),
        (tow_document({"point": [9, 0]}), "not on the barge"),
        (tow_document({"length": 5}), "Start it nearer"),
        (tow_document({"bearing": 2.6}), "over the barge"),
        (tow_document({"load_cell": "a cell"}), "no topic"),
        (tow_document(topology="ring"), "as a tow needs"),
        (tow_document(learner={"mode": "distributed"}), "cannot learn a tow"),
        (tow_document(orders=[{"shape": "line", "spacing": 9}]), "moves as one"),
        (tow_document(safety={"obstacles": [{"centre": [20, 0], "radius": 1}]}), "the tugs need"),
    ],
)
def test_what_cannot_tow_is_refused_with_its_reason(document, reason):
    with pytest.raises(InputError, match=reason):
        read_scenario(document)


def test_what_knows_of_no_lines_refuses_a_tow():
    with pytest.raises(InputError, match="knows of no lines"):
        learn_fleet(read_scenario(tow_document()))
