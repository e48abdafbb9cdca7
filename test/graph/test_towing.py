"""A tow on real nodes."""

import numpy as np
import yaml
from graph.fleet_harness import LiveFleet
from towing.tows import tow_document, tow_gain

from carleman_rl_ros.carleman.gain_file import save_gain
from carleman_rl_ros.fleet.codes import Phase
from carleman_rl_ros.nodes import topics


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
