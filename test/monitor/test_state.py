"""What the monitor makes of the messages, with no Qt and no graph."""

import math

import numpy as np

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.gain_file import gain_to_json
from carleman_rl_ros.monitor import state as limits
from carleman_rl_ros.monitor.condition import condition_of, rejection_of
from carleman_rl_ros.monitor.state import FleetState
from carleman_rl_ros.msg import (
    BoatGain,
    BoatStatus,
    FleetCommand,
    FleetStatus,
    LearningStatus,
    LinkTraffic,
)
from carleman_rl_ros.vessel.states import input_names, state_names

FIGURES = ("convergence", "residual", "excitation", "refined_ratio", "predicted_cost")


def fleet(*events, **fields):
    return FleetStatus(
        boats=["a", "b"],
        drivers=["sim", "ros"],
        targets=[0.0, 0.0, 0.0, 5.0, 0.0, 0.0],
        allowed=[False, True, True, False],
        event_times=[float(time) for time, _ in events],
        events=[text for _, text in events],
        **fields,
    )


def step(phase, learner="learner", version=1, **figures):
    figures = dict.fromkeys(FIGURES, math.nan) | figures
    return LearningStatus(learner=learner, version=version, phase=phase, **figures)


def sailing(said=None, **command):
    state = FleetState(fleet(**said or {}), 0.0)
    state.take_command(FleetCommand(active_version=1, **command), 0.0)
    for boat in range(2):
        state.take_status(boat, BoatStatus(phase="sail", gain_version=1), 0.0)
    return state


def test_a_long_run_keeps_its_ends_in_bounded_memory(monkeypatch):
    monkeypatch.setattr(limits, "MOST_STEPS", 50)
    state, events = FleetState(fleet(), 0.0), [(time, f"event {time}") for time in range(3000)]
    for time in range(3000):
        state.take_status(0, BoatStatus(state=[float(time), 0.0, 0.0, 0.0, 0.0, 0.0]), time)
        if time % 20 == 19:
            state.take_learning(step("iterating", convergence=0.1))
            state.take_fleet(fleet(*events[max(time - 99, 0) : time + 1]))
    seen = state.snapshot(3000)
    assert len(seen.boats[0].track) <= limits.MOST_TRACK_POINTS
    assert seen.boats[0].track[[0, -1], 0].tolist() == [0, 2999]
    assert list(seen.events) == events[-limits.MOST_EVENTS :]
    assert seen.learning.iterating.length == 50


def test_a_new_run_is_told_from_more_of_the_same():
    state = FleetState(fleet((0, "a: explore"), (38, "a: sail")), 0.0)
    assert state.continues_in(fleet((38, "a: sail"), (50, "a: on station")))
    assert state.continues_in(fleet((70, "all that it holds is new")))
    assert not state.continues_in(fleet((0, "a: explore")))
    assert not state.continues_in(fleet())


def test_many_learners_show_as_the_worst_of_them():
    state = FleetState(fleet(), 0.0)
    state.take_learning(step("iterating", "a", convergence=0.5, excitation=0.2, rank=9, unknowns=9))
    state.take_learning(
        step("iterating", "b", convergence=0.1, excitation=0.01, rank=7, unknowns=9)
    )
    state.take_learning(step("done", "a", predicted_cost=12.0))
    learning = state.snapshot(0).learning
    assert (learning.phase, learning.finished, learning.full_rank) == ("iterating", 1, False)
    shown = [learning.figures[name] for name in ("Convergence", "Excitation", "Rank")]
    assert shown == ["0.5", "0.01", "7/9"]
    state.take_learning(step("failed", "b", message="too little data"))
    assert state.snapshot(0).learning.failure == "b: too little data"


def test_a_gain_that_the_coordinator_rejects_shows_the_reason():
    state = sailing({"rejection": "tracks cross: move one"}, rejected_version=2)
    state.take_learning(step("done", version=2))
    assert rejection_of(state.snapshot(0)) == "tracks cross: move one"
    assert "Gain 2 was rejected" in condition_of(state.snapshot(0)).detail
    state.take_learning(step("identifying", version=3))
    assert rejection_of(state.snapshot(0)) == ""


def test_silence_and_a_failed_mission_never_look_like_sailing():
    state = sailing()
    assert condition_of(state.snapshot(1)).word == "Sailing"
    assert condition_of(state.snapshot(5)).word == "No contact"
    state.take_command(FleetCommand(active_version=1), 5)
    state.take_status(0, BoatStatus(phase="sail", gain_version=1), 5)
    assert condition_of(state.snapshot(5)).detail == "Nothing is heard of b."
    late = condition_of(sailing({"status": "failed", "failure": "Too late."}).snapshot(0))
    assert (late.word, late.detail) == ("Failed", "Too late.")


def test_the_wording_of_an_event_decides_nothing_and_its_code_does(application):
    from carleman_rl_ros.monitor.widgets.lists import EventsCard
    from carleman_rl_ros.results.render.style import BAD

    state, card = sailing(), EventsCard()
    events = (1, "The fleet was not on station, said a boat's name"), (2, "reworded")
    state.take_fleet(fleet(*events, event_codes=["note", "gain_rejected"]))
    card.present(state.snapshot(0))
    assert condition_of(state.snapshot(0)).word == "Sailing"
    assert [card.list.item(row).foreground().color().name() == BAD for row in (0, 1)] == [1, 0]


def test_a_stop_shows_as_done_only_once_every_boat_has_confirmed_it():
    state = sailing(stopped=True, stops=1)
    state.take_status(0, BoatStatus(stops=1, neutral="shown"), 0.0)
    state.take_status(1, BoatStatus(stops=1), 0.0)
    assert condition_of(state.snapshot(0)).detail == "Zero thrust is not confirmed for b."
    state.take_status(1, BoatStatus(stops=1, neutral="sent"), 0.0)
    state.take_command(FleetCommand(run=9, active_version=1), 0.0)  # a second coordinator's
    assert condition_of(state.snapshot(0)).word == "Stopped"


def test_links_are_those_that_carry_states():
    state = sailing()
    for boat, (sender, mask) in enumerate((("b", 0b011011), ("a", 0))):
        report = LinkTraffic(senders=[sender], masks=[mask], messages=[9], bytes_per_second=[80.0])
        state.take_traffic(boat, report)
    (link,) = state.snapshot(0).links
    assert (link.sender, link.receiver, link.states, link.silent) == (1, 0, 4, False)


def test_the_cards_draw_unmeasured_boats_and_show_markup_as_text(application):
    from PyQt5.QtCore import Qt

    from carleman_rl_ros.monitor.widgets import gain_card, learning_card, lists, map_card

    state, text = sailing(), "<b>bold</b>"
    unmeasured = BoatStatus(state=np.full(6, np.nan), error_m=math.nan, data_age=math.inf)
    unmeasured.health = text
    state.take_status(1, unmeasured, 0.0)
    state.take_learning(step("iterating", convergence=1.0, residual=0.0))
    state.take_learning(step("failed", message=text))
    boats, learning = lists.BoatsCard(), learning_card.LearningCard()
    for card in (boats, learning, map_card.MapCard(), gain_card.GainCard()):
        card.present(state.snapshot(0))
        assert not card.grab().isNull()
    row = [boats.table.item(1, column) for column in range(len(lists.COLUMNS))]
    assert [row[3].text(), row[8].text(), row[-1].text()] == ["-", "-", text]
    assert "<b>" not in row[-1].toolTip()
    assert (learning.message.textFormat(), learning.message.text()[-11:]) == (Qt.PlainText, text)


def test_a_boat_that_joins_leaves_the_tracks_and_the_topology_of_the_others_as_they_were():
    def rows(name, topology):
        gain = Gain.linear(np.ones((3, 6)), state_names([name]), input_names([name]))
        gain.settings["topology"] = topology
        return BoatGain(version=1, rows=gain_to_json(gain))

    state, larger = sailing(), fleet()
    for boat, name in enumerate("ab"):
        state.take_rows(boat, rows(name, "all"))
    assert not state.snapshot(0).gain.forbidden.any()
    larger.boats, larger.drivers, larger.targets = list("abc"), ["sim"] * 3, [0.0] * 9
    assert state.continues_in(larger)
    state.take_fleet(larger)
    state.take_command(FleetCommand(active_version=1, boats=list("abc"), newcomers=1), 99)
    state.take_rows(2, rows("c", "none"))
    seen = state.snapshot(99)
    assert [len(boat.track) for boat in seen.boats] == [1, 1, 0]
    assert not seen.boats[2].silent
    assert seen.gain.forbidden[::3, ::6].tolist() == [[0, 0, 1], [0, 0, 1], [1, 1, 0]]
    assert not state.continues_in(fleet())
