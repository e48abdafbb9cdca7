"""The monitor's map of a survey."""

from dataclasses import replace

import numpy as np
from monitor.test_state import sailing
from survey.test_results import half_done

from carleman_rl_ros.monitor.widgets.map_card import MapCard
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.coordinator.survey_topics import survey_status
from carleman_rl_ros.results.render import style


def test_the_map_tells_what_is_covered_from_its_gaps(application):
    card, status = MapCard(), survey_status(half_done(), topics.stamp(0))
    card.resize(700, 400)
    card.present(replace(sailing().snapshot(0.0), survey=status))
    card.grab()
    image = card.view.grab().toImage()
    points = card.view.on_screen(np.array([[85, 18], [45, 18]])).astype(int).tolist()
    assert [image.pixelColor(*at).name() for at in points] == [style.COVERED, style.REMOVED]
    assert card.caption.text() == "65.0% covered; worst line 0.20 m RMS, slowest 0.90 m/s"
