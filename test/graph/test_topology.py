"""The gain decides who listens to whom, as the live ROS graph shows."""

import itertools

import pytest
from graph.fleet_harness import BRIEF, QUICK, LiveFleet, read_summary, write_scenario

from carleman_rl_ros.gnc.control.fleet_gain import links_of, model_of
from carleman_rl_ros.learning import load_gain
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.run_options import RunOptions
from carleman_rl_ros.nodes.startup.processes import fleet_processes
from carleman_rl_ros.studies.scenarios import changed_document


def both_ways(pairs):
    return {
        (f"boat{a}", f"boat{b}") for pair in pairs.split() for a, b in itertools.permutations(pair)
    }


def settle_on(fleet, version):
    """The links that the saved gain implies, once the graph has exactly those."""
    fleet.until_all(lambda status: status.gain_version == version, what=f"gain {version}")
    # A thread writes the files, and the gain before the summary.
    fleet.until(lambda: read_summary(fleet.folder)["gain_version"] == version, 20, "the files")
    reads = links_of(fleet.scenario, load_gain(fleet.folder / "gain.json"))
    implied = {(sender, receiver): own[sender] for receiver, own in reads.items() for sender in own}
    fleet.until(lambda: fleet.links() == set(implied), 20, f"the links {sorted(implied)}")
    return implied


def test_subscriptions_follow_the_gain_through_changes_at_run_time(tmp_path):
    path = write_scenario(tmp_path, "paper_topology.yaml", learner=BRIEF)
    with LiveFleet(path, tmp_path, speed=0) as fleet:
        history = fleet.collect(topics.STATUS, boat="boat4")
        assert set(settle_on(fleet, 1)) == both_ways("12 13 23 34")

        assert fleet.set_parameter("learner", "topology", "ring").successful
        assert set(settle_on(fleet, 2)) == both_ways("12 23 34 41")

        wrong = fleet.set_parameter("learner", "topology", "[[boat1, boat9]]")
        assert not wrong.successful
        assert "'boat9' is not a boat" in wrong.reason
        assert not fleet.set_parameter("learner", "sparsity", -1).successful

        assert fleet.set_parameter("learner", "state_budget", 9).successful
        sparse = settle_on(fleet, 3)
        assert sum(map(len, sparse.values())) <= 9
        (sender, receiver), states = next(iter(sparse.items()))
        carried = fleet.collect(topics.LINK, boat=sender, receiver=receiver)
        fleet.until(lambda: carried and len(carried[-1].values) == len(states) < 5)

        assert fleet.set_parameter("learner", "topology", "none").successful
        assert settle_on(fleet, 4) == {}
        assert not any(status.fallback for status in history)  # no link was missed in a change


def test_a_value_with_no_stabilising_gain_is_rejected_and_the_old_gain_stays(tmp_path):
    path = write_scenario(tmp_path, boats=2, learner=QUICK | {"penalty": "entrywise"})
    with LiveFleet(path, tmp_path, speed=0) as fleet:
        learning = fleet.collect(topics.LEARNING_STATUS)
        links = settle_on(fleet, 1)
        assert fleet.set_parameter("learner", "sparsity", 50).successful
        fleet.until(lambda: learning[-1].phase == "failed")
        assert "diverged" in learning[-1].message
        fleet.until(lambda: fleet.get_parameter("learner", "sparsity") == 0)
        fleet.until_all(lambda status: status.phase == "on_station")
        assert settle_on(fleet, 1) == links
        assert fleet.call(topics.RELEARN).success
        assert settle_on(fleet, 3) == links


def test_in_distributed_mode_no_boat_hears_anything_of_one_that_is_not_its_neighbour(tmp_path):
    # With QUICK's 16 s of noisy data a boat finds its model out, and the versions race.
    path = write_scenario(tmp_path, "tight.yaml", learner={"refine": False, "max_iterations": 4})

    def boats_heard(name):
        heard = fleet.subscriptions(name) | fleet.subscriptions(name, "learner")
        return {topic.split("/")[2] for topic in heard} & set(fleet.scenario.names) - {name}

    with LiveFleet(path, tmp_path, namespace="/harbour", speed=0) as fleet:
        assert "learner" not in fleet.processes
        assert set(settle_on(fleet, 1)) == both_ways("12 23 34 41")
        assert boats_heard("boat1") == {"boat2", "boat4"}
        assert boats_heard("boat2") == {"boat1", "boat3"}

        assert fleet.set_parameter(
            "boat3/learner", "topology", "boat1 <-> boat3, boat2 -> boat4"
        ).successful
        assert set(settle_on(fleet, 2)) == both_ways("13") | {("boat2", "boat4")}
        expected = [{"boat3"}, set(), {"boat1"}, {"boat2"}]
        fleet.until(lambda: [*map(boats_heard, fleet.scenario.names)] == expected)
        assert "boat2 -> boat4" in fleet.get_parameter("boat1/learner", "topology")
        fleet.until(lambda: read_summary(tmp_path)["status"] == "done", what="the formation")


@pytest.mark.parametrize("mode", ["central", "distributed"])
def test_a_boat_that_grows_heavier_under_way_gets_a_new_checked_gain(tmp_path, mode):
    boats = changed_document(boats=2)["boats"]
    boats[1]["payload"] = {"time": 18, "mass_factor": 1.5}
    path = write_scenario(tmp_path, boats=boats, learner=BRIEF | {"mode": mode})
    with LiveFleet(path, tmp_path, speed=0) as fleet:
        settle_on(fleet, 2)
        fleet.until_all(lambda status: status.phase == "on_station")
    assert "boat2 no longer moves as its model says" in str(read_summary(tmp_path)["events"])
    gain = load_gain(tmp_path / "gain.json")
    growth = model_of(gain, "boat2").inertia / model_of(gain, "boat1").inertia
    assert growth[1:] == pytest.approx(1.5, rel=0.15)


@pytest.mark.parametrize("mode", ["central", "distributed"])
def test_the_boats_shares_make_up_the_whole_fleet(tmp_path, mode):
    def labels(only):
        path = write_scenario(tmp_path, learner={"mode": mode})
        options = RunOptions(scenario=str(path), out=str(tmp_path), only=only)
        return sorted(process.label for process in fleet_processes(options.checked(), options))

    assert labels("boat2") == ["boat2/boat", "boat2/learner"][: 1 + (mode == "distributed")]
    assert sorted(label for at in "1234" for label in labels(f"boat{at}")) == labels(None)
