"""The predicted tracks of boats that take no reference."""

import numpy as np
import pytest
from guidance.voyages import tugs

from carleman_rl_ros.fleet.messages import Status
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.shore.groups.prediction import Prediction
from carleman_rl_ros.shore.watch import FleetWatch


def predicted(own_drift, others_drift, data_age):
    """The first track of a boat at rest that has just dropped out, while another sails."""
    watch = FleetWatch(tugs([[0, 0, 0], [0, 20, 0]]), EventLog(lambda: 0.0, print), lambda: 0.0)
    for boat, drift in enumerate((own_drift, others_drift)):
        age = 0.0 if boat else data_age
        watch.take(
            boat, Status(state=np.zeros(6), drift=np.array(drift), error_m=0.0, data_age=age)
        )
    prediction = Prediction(watch)
    prediction.update(0.0, sailing=[1])
    return prediction.tracks()[0][1]


def test_a_boats_own_estimate_is_not_believed_once_it_has_dropped_out():
    track = predicted([1.4, 0.0], [0.0, 0.1], data_age=0.0)
    assert track.places[10, 0] == pytest.approx(1j)


@pytest.mark.parametrize(("current", "margin"), [(0.0, 0.0), (0.06, 2.4), (0.5, 4.8)])
def test_the_margin_of_an_unseen_boat_grows_also_in_a_current_that_seems_weak(current, margin):
    track = predicted([0.0, 0.0], [current, 0.0], data_age=2.0)
    assert track.margins[10, 0] == pytest.approx(margin)
