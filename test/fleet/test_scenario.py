import numpy as np
import pytest
from fleet.fleets import scenario

from carleman_rl_ros.cli.main import main
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.fleet.lifting import count_value_terms, value_basis
from carleman_rl_ros.fleet.scenario import load_scenario, read_scenario
from carleman_rl_ros.fleet.topology import Topology

CLEAN = config_file("formation.yaml").read_text()
NAMES = ["a", "b", "c", "d"]


def ring_of(count):
    return [{"name": f"b{at}", "start": [at, 0, 0], "target": [at, 5, 0]} for at in range(count)]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (
            "exploration_time",
            "explorationtime",
            ["learner.explorationtime", "38", "'exploration_time'"],
        ),
        ("seed: 1", "sead: 1", ["sead", "'seed'"]),
        ("name: boat2", "name: boat1", ["boats[1].name", "boat1", "repeated"]),
        ("name: boat2", "name: 2boat", ["boats[1].name", "2boat", "ROS"]),
        ("name: boat2", "name: tug-2", ["boats[1].name", "tug-2", "ROS"]),
        ("name: boat2", "name: learner", ["boats[1].name", "learner"]),
        ("thrust: 1", "thrust: 0", ["cost.thrust", "'0'", "above 0"]),
        ("position: 5", "position: -5", ["cost.position", "-5"]),
        ("position: 5", "position: .nan", ["cost.position", ".nan"]),
        ("position: 5", "position: 5,5", ["cost.5", "decimal point"]),
        ("topology: all", "topology: [[boat1, baot2]]", ["topology[0]", "baot2", "'boat2'"]),
        ("topology: all", "topology: rnig", ["topology", "rnig", "'ring'"]),
        ("method: identified", "method: offpolisy", ["learner.method", "'off_policy'"]),
        ("driver: sim, start: [4", "driver: simm, start: [4", ["boats[0].driver", "'sim'"]),
        ("[4, 3, 3.0]", "[4, 3]", ["boats[0].start", "[4, 3]", "[x, y, heading]"]),
        ("seed: 1", "seed: 1\nseed: 2", ["line", "seed", "twice"]),
        ("  mode: central", "\tmode: central", ["line", "spaces"]),
        ("seed: 1", "safety: {min_distance: 8.2}", ["boats[1].start", "boat1", "min_distance"]),
        (
            "seed: 1",
            "safety: {geofence: [[-9, -9], [9, -9], [9, 9], [-9, 9]]}",
            ["boats[0].target"],
        ),
        ("seed: 1", "simulation: {hull: {mass: [1, -1, 1]}}", ["simulation.hull.mass", "definite"]),
    ],
)
@pytest.mark.parametrize("command", ["learn", "formation"])
def test_a_mistake_gives_exit_2_and_one_message_before_anything_starts(
    tmp_path, capsys, command, old, new, said
):
    assert old in CLEAN
    (tmp_path / "fleet.yaml").write_text(CLEAN.replace(old, new))
    assert main([command, str(tmp_path / "fleet.yaml"), "--out", str(tmp_path / "out")]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert [word for word in ["fleet.yaml", *said] if word not in message] == []
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        ("# Tromsø\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("method: identified", "method: Identified")
        .replace("topology: all", "Topology: ALL")
        .encode(),
        CLEAN.replace("thrust: 1", "thrust: 1e0").replace("38", "3.8E+1").encode(),
        CLEAN.replace("-5", "\u22125").replace("seed: 1", "seed:\t1  ").encode(),
    ],
    ids=range(9),
)
def test_a_file_saved_or_typed_another_way_means_the_same(tmp_path, data):
    (tmp_path / "fleet.yaml").write_bytes(data)
    assert load_scenario(tmp_path / "fleet.yaml").document() == scenario().document()


def test_a_name_that_yaml_takes_for_a_truth_value_stays_a_name(tmp_path):
    (tmp_path / "fleet.yaml").write_text(CLEAN.replace("boat1", "no"))
    assert load_scenario(tmp_path / "fleet.yaml").names[0] == "no"


def test_the_recorded_settings_read_back_as_the_same_scenario():
    original = scenario("tight.yaml", simulation={"hull": {"like": "wamv", "delay": 0.1}})
    assert original.hull(0).mass[0][0] == 240
    assert read_scenario(original.document()).document() == original.document()


def test_a_central_problem_that_is_too_large_points_to_distributed_mode():
    assert len(scenario(boats=ring_of(32)).boats) == 32
    with pytest.raises(InputError, match=r"over the limit of 32.*distributed"):
        scenario(boats=ring_of(33), topology="ring")
    with pytest.raises(InputError, match=r"over the limit of 5,000.*distributed"):
        scenario(boats=ring_of(9), topology="ring", learner={"method": "off_policy"})
    assert (
        len(scenario(boats=ring_of(60), topology="ring", learner={"mode": "distributed"}).boats)
        == 60
    )
    with pytest.raises(InputError, match="fewer links"):
        scenario(boats=ring_of(60), topology="star", learner={"mode": "distributed"})


@pytest.mark.parametrize("lifting", [("trigonometric", 2), ("polynomial", 2), ("reduced", 3)])
def test_the_counted_size_of_a_basis_is_its_real_size(lifting):
    assert count_value_terms(*lifting, 3) == len(value_basis(*lifting, 3))


def test_the_cost_is_the_papers():
    x = np.random.default_rng(0).normal(size=(4, 6))
    pairs = sum(np.sum((x[i, :2] - x[j, :2]) ** 2) for i in range(4) for j in range(i))
    expected = 5 * np.sum(x[:, :3] ** 2) + np.sum(x[:, 3:] ** 2) + pairs
    assert x.ravel() @ scenario().fleet_cost().Q @ x.ravel() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("value", "links"),
    [
        ("ring", "ab ba bc cb cd dc da ad"),
        ("line", "ab ba bc cb cd dc"),
        ("Star", "ab ba ac ca ad da"),
        ("none", ""),
        ([], ""),
        ([["a", "b"], "c -> d", {"from": "a", "to": "d"}], "ab ba cd ad"),
        ("[[a, b], d <- c]", "ab ba cd"),
        ("a-b, b->c", "ab ba bc"),
    ],
)
def test_a_topology_has_exactly_its_links_and_its_text_reads_back(value, links):
    topology = Topology.read(value, NAMES)
    found = {NAMES[sender] + NAMES[receiver] for receiver, sender in np.argwhere(topology.hears)}
    assert found == set(links.split())
    assert (Topology.read(topology.text, NAMES).hears == topology.hears).all()


def test_earlier_results_are_refused_or_kept_aside(tmp_path, capsys):
    (tmp_path / "gain.json").write_text("precious")
    (tmp_path / "one.yaml").write_text(
        "boats: [{name: a, start: [1, 1, 1], target: [0, 0, 0]}]\nlearner: {refine: no}"
    )
    command = ["learn", str(tmp_path / "one.yaml"), "--out", str(tmp_path)]
    assert main(command) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "gain.json").read_text() == "precious"
    assert main([*command, "--overwrite"]) == 0
    assert [path.read_text() for path in tmp_path.glob("earlier/*/gain.json")] == ["precious"]
