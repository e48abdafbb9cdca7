"""A gain serves other fleets of its kind of boat."""

from dataclasses import replace

import numpy as np
import pytest
from fleet.fleets import default_gain, kind_of_boat, pair_gain, random_starts, scenario

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet import learn_fleet, links_of, load_fleet_gain, simulate
from carleman_rl_ros.gnc.control.fleet_gain import assemble, model_of, rows_of
from carleman_rl_ros.gnc.control.transfer import for_fleet
from carleman_rl_ros.learning import Gain, save_gain


def others(count, base=None, **keys):
    """With other names, places and headings, each 5 m from its target."""
    angles = np.linspace(0, 6, count, endpoint=False).tolist()
    boats = [
        {"name": f"sister{n}", "start": [103, 20 * n - 4, -angle], "target": [100, 20 * n, angle]}
        for n, angle in enumerate(angles)
    ]
    return scenario(boats=boats, simulation=base or {}, **keys)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "topology"), [(1, "all"), (3, "all"), (6, "all"), (6, "ring")])
def test_a_gain_of_four_tugboats_sails_any_number(tmp_path, count, topology):
    save_gain(default_gain(), tmp_path / "gain.json")
    fleet = others(count, topology=topology)
    gain = load_fleet_gain(tmp_path / "gain.json", fleet)
    heard = [len(senders) for senders in links_of(fleet, gain).values()]
    assert heard == fleet.topology.hears.sum(axis=1).tolist()
    assert simulate(fleet, gain)["status"] == "done"


@pytest.mark.slow
def test_a_gain_of_two_blueboats_sails_three():
    fleet = others(3, {"hull": "blueboat"}, mission={"position_tolerance": 0.3, "period": 0.1})
    summary = simulate(fleet, kind_of_boat("two propellers")[1])
    assert summary["status"] == "done", summary["message"]
    assert len(summary["links"]) == 6


@pytest.mark.parametrize("kind", ["fully actuated", "two propellers"])
@pytest.mark.parametrize("turned_before", [False, True])
def test_under_other_names_and_headings_it_is_the_same_law(kind, turned_before):
    """Turning the whole sea turns nothing that a boat can see."""
    fleet, gain = kind_of_boat(kind)
    x = random_starts(30, 8, boats=2) + 0.2

    def facing(turn, prefix):
        boats = [
            {"name": prefix + name, "start": [0, 9 * n, 0], "target": [5, 9 * n, heading + turn]}
            for n, (name, heading) in enumerate(zip(fleet.names, fleet.targets[:, 2], strict=True))
        ]
        return scenario(boats=boats, simulation={"hull": "blueboat"} if "two" in kind else {})

    source = for_fleet(gain, facing(0.7, "")) if turned_before else gain
    moved, places = x.reshape(30, 2, 6).copy(), (x[:, 0::6] + 1j * x[:, 1::6]) * np.exp(2j)
    moved[..., 0], moved[..., 1] = places.real, places.imag
    found = for_fleet(source, facing(2.0, "new_"))(moved.reshape(30, -1))
    np.testing.assert_allclose(found, gain(x), atol=1e-8)


def mixed_gain():
    """A tugboat as boat1, and one with other limits as boat2."""
    fleet = scenario(boats=2)
    first, second = (rows_of(pair_gain(), name) for name in fleet.names)
    return assemble(fleet, [first, replace(second, limits=[4, 4, 4])])


def test_of_several_kinds_the_user_says_which_and_the_remedy_works():
    with pytest.raises(InputError, match=r"several kinds.*boats\[0\].kind to boat1 or boat2"):
        for_fleet(mixed_gain(), others(3))
    fleet = others(3)
    kinds = ("boat2", "boat1", "boat2")
    boats = tuple(replace(boat, kind=kind) for boat, kind in zip(fleet.boats, kinds, strict=True))
    gain = for_fleet(mixed_gain(), replace(fleet, boats=boats))
    assert gain.limits[::3].tolist() == [4, np.inf, 4]
    assert for_fleet(gain, replace(fleet, boats=boats)) is gain
    with pytest.raises(InputError, match=r"no boat 'baot2'.*Did you mean 'boat2'"):
        for_fleet(mixed_gain(), replace(fleet, boats=(replace(boats[0], kind="baot2"), *boats[1:])))


def test_a_boat_keeps_its_own_rows_when_another_is_left_out():
    alone = scenario(boats=[{"name": "boat2", "start": [0, 0, 0], "target": [3, 3, 0]}])
    gain = for_fleet(mixed_gain(), alone)
    assert gain.limits.tolist() == [4, 4, 4]
    assert np.array_equal(model_of(gain, "boat2").drift, model_of(pair_gain(), "boat2").drift)


def test_what_cannot_serve_is_refused_with_its_cause():
    with pytest.raises(InputError, match="no boat with thrusters like those of sister0"):
        for_fleet(pair_gain(), others(2, {"hull": "blueboat"}))
    with pytest.raises(InputError, match="is not a fleet's gain"):
        simulate(scenario(boats=1), Gain.linear([[1, 2]], ["x", "v"], ["force"]))
    in_map = learn_fleet(scenario(boats=1, learner={"refine": False, "lifting": "reduced"}))
    with pytest.raises(InputError, match=r"in the map frame.*lifting: auto"):
        for_fleet(in_map, others(2))
