"""Random lives of a fleet on a bad network, judged by a record that the boats cannot see."""

import os
import random
from collections import Counter, defaultdict
from functools import cache, partial

import pytest
from fleet.harbour import Harbour, fleet_of

from carleman_rl_ros.errors import LearningError
from carleman_rl_ros.fleet import Order
from carleman_rl_ros.gnc.control import offers
from carleman_rl_ros.shore import release

SEQUENCES, STEPS = int(os.environ.get("SEQUENCES", 2_000)), 20
TIMEOUT = fleet_of(1).safety.coordinator_timeout
HAPPENINGS = {
    "nothing": 14, "start": 12, "stop": 3, "take_over": 2, "restart_boat": 1,
    "restart_coordinator": 1, "second_coordinator": 1, "new_gain": 2, "weather": 3,
    "order": 4,
}  # fmt: skip
NETWORKS = ((0, 0, 0), (0, 0, 0), (0.3, 0.2, 0.2), (0, 0.8, 0.5), (1, 0, 0))  # lost, late, repeated


class Life(Harbour):
    """Times in the record are (seconds, a count), so that no two things happen at once."""

    def __init__(self, seed, seen):
        self.rng, self.seen, self._count = random.Random(seed), seen, 0
        self.starts, self.stops = defaultdict(list), defaultdict(list)  # by coordinator's run
        self.checked = defaultdict(set)
        self.barred_until, self.latency, self.under_way = {}, {}, []
        self.network = NETWORKS[0]
        super().__init__(fleet_of(1 + (seed % 8 == 0)))
        self.new_gain()
        self.start_coordinator()

    def moment(self):
        self._count += 1
        return self.time, self._count

    def some_boat(self):
        return self.rng.choice(list(self.boats))

    def some_coordinators(self):
        """A call of a service reaches every coordinator, or only one."""
        reached = self.rng.choice([1, 9])
        return self.rng.sample(self.coordinators, min(reached, len(self.coordinators)))

    def nothing(self):
        pass

    def start(self):
        for coordinator in self.some_coordinators():
            self.starts[coordinator.run].append(self.moment())
            self.call(coordinator.start)

    def stop(self):
        for coordinator in self.some_coordinators():
            self.stops[coordinator.run].append(self.moment())
            self.call(coordinator.stop)

    def take_over(self):
        self.vessels[boat := self.some_boat()].take_over()
        self.barred_until[boat] = self.moment()

    def start_boat(self, boat):
        super().start_boat(boat)
        self.barred_until[boat] = self.moment()

    def restart_boat(self):
        self.start_boat(self.some_boat())

    def restart_coordinator(self):
        del self.coordinators[:1]
        self.start_coordinator()

    def second_coordinator(self):
        self.start_coordinator()

    def new_gain(self):
        self.publish(self.rng.randint(1, 3), self.rng.choice(["good", "good", "other", "bad"]))

    def order(self):
        name = self.scenario.names[self.some_boat()]
        for coordinator in self.some_coordinators():
            navigator = coordinator.navigator
            keys = self.rng.choice(
                [{"home": "all"}, {"home": name}, {"leave": name}, {"join": name}]
            )
            self.rng.choice(
                [
                    navigator.pause,
                    navigator.resume,
                    navigator.cancel,
                    partial(navigator.set_speed, 0.3),
                ]
                + [partial(coordinator.order, Order(**keys))] * 4
            )()

    def order_home(self):
        """At the end, on a sound network: every boat that may thrust is given its way home."""
        self.network, self.under_way, ends = NETWORKS[0], [], []
        for coordinator in self.coordinators:
            coordinator.order(Order(home="all"), None, lambda code, _: ends.append(code))
        for _ in range(4):
            self.step(0.1)
        assert not any(code.blames_order for code in ends), "home was refused"
        for coordinator in self.coordinators:
            for group in coordinator.navigator.groups:
                for boat in group.sailing:
                    target, home = group.aim.targets[boat, :2], self.scenario.boats[boat].start[:2]
                    assert (tuple(target), group.paused) == (home, False), "it is not sent home"
                    self.seen["sent home"] += 1

    def weather(self):
        self.network = self.rng.choice(NETWORKS)

    def carry(self, deliver, *message):
        lost, late, repeated = (self.rng.random() < chance for chance in self.network)
        if not (lost or late):
            deliver(*message)
        for _ in range(late + repeated):
            self.under_way.append((self.time + self.rng.uniform(0, 8), deliver, message))

    def send_command(self, command):
        sent = self.moment()
        for coordinator in self.coordinators:
            if coordinator.run == command.run:
                gain = coordinator.release.in_use.gain
                self.checked[command.run].add(gain and gain.settings["kind"])
            else:
                self.carry(coordinator.hear_command, command)
        for boat in self.boats:
            self.carry(self.deliver_command, boat, command, sent)

    def deliver_command(self, boat, command, sent):
        allegiance, delay = self.boats[boat].allegiance, self.time - sent[0]
        known = allegiance.run == command.run
        self.boats[boat].hear_command(command)
        if allegiance.command is command:
            self.latency[boat] = min(self.latency[boat], delay) if known else delay
        if command.stopped:
            self.barred_until[boat] = max(self.barred_until[boat], sent)

    def send_reference(self, boat, reference):
        self.carry(super().send_reference, boat, reference)

    def send_status(self, boat, status):
        for coordinator in self.coordinators:
            self.carry(coordinator.hear_status, boat, status)

    def live(self):
        names = self.rng.choices(list(HAPPENINGS), list(HAPPENINGS.values()), k=STEPS)
        for name in names:
            getattr(self, name)()
            due = [parcel for parcel in self.under_way if parcel[0] <= self.time]
            self.under_way = [parcel for parcel in self.under_way if parcel[0] > self.time]
            for _, deliver, message in self.rng.sample(due, len(due)):
                deliver(*message)
            self.step(self.rng.choice([0.1, 0.1, 0.5, 2.0]))
            for boat, thrusts in enumerate(self.thrusting()):
                self.seen["thrust" if thrusts else "none"] += 1
                if thrusts:
                    self.judge(boat)
        self.order_home()

    def judge(self, boat):
        run, flown = self.boats[boat].allegiance.run, self.flown(boat)
        assert self.starts[run], "thrust with no start"
        start = self.starts[run][-1]
        assert start > self.barred_until[boat], "thrust after a takeover, restart or heard stop"
        # Nothing can act on a stop that never arrives, but the silence after it ends the thrust.
        for stop, _ in (stop for stop in self.stops[run] if stop > start):
            assert self.time - stop <= TIMEOUT + self.latency[boat] + 0.05, "thrust after a stop"
            self.seen["a stop on its way"] += 1
        assert flown != "bad"
        assert flown is None or flown in self.checked[run], "a gain that this run did not check"
        self.seen[f"by {flown}"] += 1
        self.seen["under a later coordinator"] += run != next(iter(self.checked))


@pytest.fixture
def remembering(monkeypatch):
    """The real check and the real reader, each run once for the few gains there are."""
    check, outcomes = release.check_rows, {}

    def check_once(scenario, version, texts, *situation):
        if (key := (version, *texts)) not in outcomes:
            try:
                outcomes[key] = check(scenario, version, texts, *situation)
            except LearningError:
                outcomes[key] = None
        if outcomes[key] is None:
            raise LearningError("it failed its check")
        return outcomes[key]

    monkeypatch.setattr(release, "check_rows", check_once)
    monkeypatch.setattr(offers, "gain_from_json", cache(offers.gain_from_json))


@pytest.mark.slow
@pytest.mark.usefixtures("remembering")
def test_a_vessel_thrusts_only_after_a_start_that_stands_and_only_by_a_checked_gain():
    seen = Counter()
    for seed in range(SEQUENCES):
        try:
            Life(seed, seen).live()
        except AssertionError as error:
            raise AssertionError(f"sequence {seed}: {error}") from error
    # A fleet that never moved would pass too.
    assert min(seen["thrust"], seen["none"], seen["by good"]) > SEQUENCES
    assert min(seen["by other"], seen["a stop on its way"]) > SEQUENCES / 20
    assert min(seen["under a later coordinator"], seen["sent home"]) > SEQUENCES / 20
