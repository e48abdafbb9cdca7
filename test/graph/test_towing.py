"""A tow on real nodes."""

import numpy as np
import pytest
import yaml
from graph.fleet_harness import LiveFleet
from nav_msgs.msg import Odometry
from towing.tows import tow_document, tow_gain

from carleman_rl_ros.carleman.gain_file import save_gain
from carleman_rl_ros.fleet.codes import Cause, Phase
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.conversions import fill_odometry


def test_tugs_tow_on_their_own_nodes_and_listen_only_to_the_barge(tmp_path):
    document = tow_document({"load_cell": "cell"}, tow={"target": [2, 0, 0]})
    (tmp_path / "tow.yaml").write_text(yaml.safe_dump(document))
    save_gain(tow_gain(), gain := tmp_path / "gain.json")
    with LiveFleet(tmp_path / "tow.yaml", tmp_path / "run", speed=0, gain=str(gain)) as fleet:
        tensions, drawn = fleet.collect(topics.TENSION, boat="port_bow"), fleet.collect(topics.TOW)
        fleet.until_all(lambda status: status.phase == Phase.ON_STATION)
        fleet.until(lambda: drawn and len(drawn[-1].markers) == 9, what="the barge and its lines")
        tugs = fleet.scenario.names[:-1]
        assert fleet.links() == {pair for tug in tugs for pair in ((tug, "barge"), ("barge", tug))}
        assert np.hypot(*(fleet.status["barge"].true_pose[:2] - [2, 0])) < 0.3
        assert 0 < tensions[-1].data < 900


def test_a_real_barges_pose_and_a_load_cell_come_from_their_topics(tmp_path):
    document = tow_document({"load_cell": "/cell"}, learner={}, tow={"driver": "ros"})
    document["boats"] = [boat | {"driver": "ros"} for boat in document["boats"]]
    (tmp_path / "tow.yaml").write_text(yaml.safe_dump(document))
    with LiveFleet(tmp_path / "tow.yaml", tmp_path / "run", start=False) as fleet:
        fleet.start("coordinator", "barge/boat", "starboard_bow/boat")
        to_barge, odometry = (
            fleet.node.create_publisher(Odometry, "/barge/vessel/odom", 10),
            Odometry(),
        )
        fill_odometry(odometry, [3.0, 4.0, 0.5, 0.0, 0.0, 0.0])

        def measure():
            odometry.header.stamp = fleet.node.get_clock().now().to_msg()
            to_barge.publish(odometry)

        fleet.node.create_timer(0.05, measure)
        fleet.until(lambda: "barge" in fleet.status and fleet.status["barge"].data_age < 0.3)
        assert fleet.status["barge"].state[:3] == pytest.approx([3, 4, 0.5])
        fleet.until(lambda: fleet.status["barge"].cause == Cause.NOT_STARTED, what="its arming")
        fleet.until(lambda: "/cell" in fleet.subscriptions("starboard_bow"), what="the load cell")
