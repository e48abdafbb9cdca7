"""Takes the operator's orders, and steps the groups that carry them out."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.charts.orders import Order, Refusal
from carleman_rl_ros.fleet.charts.zones import Chart
from carleman_rl_ros.fleet.codes import EventCode, OrderCode, OrderState
from carleman_rl_ros.fleet.messages import Reference, Status
from carleman_rl_ros.fleet.worker import Worker
from carleman_rl_ros.gnc.guidance.aim import Aim, boat_named
from carleman_rl_ros.gnc.guidance.own_tracks import Pilotage
from carleman_rl_ros.gnc.guidance.planner import Plan
from carleman_rl_ros.shore.dispatch import Dispatch
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.shore.groups import speeds
from carleman_rl_ros.shore.groups.membership import Membership
from carleman_rl_ros.shore.groups.plan_queue import PlanQueue
from carleman_rl_ros.shore.groups.prediction import Prediction
from carleman_rl_ros.shore.groups.progress import Progress
from carleman_rl_ros.shore.groups.scene import Scene
from carleman_rl_ros.shore.groups.tasks import Tasks
from carleman_rl_ros.shore.lookout import Lookout
from carleman_rl_ros.shore.order_book import Ending, OrderBook, Task
from carleman_rl_ros.shore.ships.picture import TrafficPicture
from carleman_rl_ros.shore.survey.party import SurveyParty
from carleman_rl_ros.shore.watch import FleetWatch


class Navigator:
    """`aim`, `plan` and `waits_for` are the formation's."""

    def __init__(
        self,
        watch: FleetWatch,
        events: EventLog,
        worker: Worker,
        dispatch: Dispatch,
        book: OrderBook,
        picture: TrafficPicture,
    ) -> None:
        self._watch, self._events, self.dispatch, self.book = watch, events, dispatch, book
        self.groups = groups = Membership(watch, events, dispatch)
        groups.formation.task = book.current
        self._prediction, self._lookout = Prediction(watch), Lookout(watch, dispatch)
        self.standing = Progress(watch, groups, dispatch, book)
        self._speed_watch = speeds.SpeedWatch(watch, events)
        self.tasks = Tasks(watch, groups, book, self.standing)
        self.survey = SurveyParty(watch, events, type(worker)(), groups, book, self.tasks)
        self._queue = PlanQueue(
            watch, events, worker, groups, book, self.tasks, self._scene, picture.tracks
        )
        self._picture = picture

    def order(self, order: Order, zones: Chart | None = None, on_end: Ending | None = None) -> Task:
        """An operator's. `on_end` is called once, with a refusal or at the order's end."""
        self.take(task := Task(order, zones, on_end or (lambda *_: None)))
        return task

    def take(self, task: Task) -> None:
        order = task.order
        try:
            boat = boat_named(self._watch.scenario, order.named) if order.named else None
        except Refusal as refusal:
            return self.book.refuse(task, refusal)
        task.boat = None if order.join and order.goal else boat
        self.book.add(task)

    def cancel(self, task: Task | None = None) -> None:
        self.tasks.cancel(task)

    def give_up(self, reason: str) -> None:
        """At the time limit. Boats still go home, and the scenario's own orders go on."""
        for group in self.groups:
            if group.task and group.task.on_end and not group.task.order.home:
                self.tasks.hold(group, OrderCode.TIMED_OUT, reason)

    def pause(self) -> str:
        """Every group brakes, and keeps its order. Returns the answer for the operator."""
        if not self.busy:
            return "There is no order to pause."
        self.groups.take_charge()
        for group in (group for group in self.groups if not group.paused):
            group.paused = True
            group.brake(self.groups.pilotage)
        self._events.note("the operator pauses the fleet", EventCode.PAUSED)
        return "Paused. The boats brake and hold, and keep their orders."

    def resume(self) -> str:
        if not (paused := [group for group in self.groups if group.paused]):
            return "Nothing was paused."
        for group in paused:
            group.paused = False
            group.brake(self.groups.pilotage)
        self.book.changes += 1
        self._events.note("the operator resumes the orders", EventCode.RESUMED)
        reason = self.standing.hindrance(paused[0])
        return f"Resumed, but {reason}." if reason else "Resumed."

    def set_speed(self, speed: float, name: str = "") -> str:
        """Of that boat's group, or of every one that has charge to spare. Raises Refusal."""
        scenario, groups = self._watch.scenario, self.groups
        unhurried = [groups.apart.get(boat) for boat in self.tasks.kept_home]
        chosen = [group for group in groups if group not in unhurried]
        chosen = [groups.of(boat_named(scenario, name))] if name else chosen
        boats = [boat for boat in range(len(scenario.boats)) if groups.of(boat) in chosen]
        speeds.require_attainable(scenario, groups.pilotage, speed, boats)
        groups.guided = True
        for group in chosen:
            speeds.change(group, speed, groups.pilotage)
        self.book.changes += 1
        self._events.note(f"the speed of {name or 'the fleet'} is now {speed:g} m/s")
        return f"The speed is now {speed:g} m/s."

    @property
    def guided(self) -> bool:
        return self.groups.guided

    @property
    def watch(self) -> FleetWatch:
        """Of the vessels that its groups are made of."""
        return self._watch

    @property
    def targets(self) -> Array:
        """Where each boat of the fleet is to end."""
        return self.groups.targets

    def row_of(self, boat: int) -> int:
        """The row of aims and plans by which a boat moves."""
        return boat

    def stop_warning(self) -> str:
        """What the operator must know once all thrust is cut."""
        return ""

    @property
    def aim(self) -> Aim:
        return self.groups.formation.aim

    @property
    def plan(self) -> Plan | None:
        return self.groups.formation.plan

    @property
    def waits_for(self) -> str:
        """What keeps its order from going on, or from being done."""
        return self.standing.waits_for(self.groups.formation)

    @property
    def busy(self) -> bool:
        return self.book.busy or bool(self.groups.joining)

    @property
    def has_work(self) -> bool:
        """Whether some boat that sails has yet to arrive."""
        due = (group.sailing and (group.task or group.joins) for group in self.groups)
        return bool(self.book.waiting) or any(due)

    @property
    def is_planning(self) -> bool:
        return self._queue.busy or self.survey.is_sharing

    @property
    def settled(self) -> bool:
        """Whether nothing is being planned, and every boat has its reference."""
        return not (self.is_planning or self.dispatch.unconfirmed(range(len(self.aim.targets))))

    def awaited_by(self, task: Task) -> str:
        in_force = task in self.book.in_force
        return self.standing.waits_for(self.groups.of(task.boat)) if in_force else ""

    def progress(self, task: Task) -> tuple[OrderState, float, float]:
        """An order's state, and the metres and seconds that remain of it."""
        return self.standing.of_task(task)

    def step(self, now: float, pilotage: Pilotage | None, sailing: dict[int, Status]) -> None:
        """`sailing` has the boats that follow their gain, and `pilotage` that gain."""
        groups, sailing = self.groups, sailing if pilotage else {}
        if pilotage and any(status.waves[0] for status in sailing.values()):
            pilotage = pilotage.in_waves(*np.max([status.waves for status in sailing.values()], 0))
        if pilotage:
            latest, boats = self._watch.latest, range(len(pilotage.rows))
            drifts = [complex(*latest[boat].drift) if boat in latest else 0j for boat in boats]
            pilotage = pilotage.in_current(np.array(drifts))
        groups.pilotage = pilotage
        self._prediction.last_ends |= self.dispatch.ends()
        self.dispatch.update(now, sailing)
        self._prediction.update(now, sailing)
        self.tasks.regroup(sailing)
        if not groups.ordered and any(status.ordered for status in self._watch.latest.values()):
            self._events.note("the fleet had orders before this run began, so it holds where it is")
            self.tasks.hold(groups.formation, OrderCode.CANCELLED, "")
        if pilotage and groups.guided:
            self._lookout.step(groups, pilotage, self._scene)
        if pilotage:
            self._lookout.watch_ships(groups, pilotage, self._picture.tracks)
        self.survey.step(now)
        self._queue.step(now)
        self._speed_watch.step(now, groups)
        for group in groups:
            if pilotage:
                group.sail(pilotage)
            self.tasks.end_if_arrived(group)

    def references(self) -> list[tuple[int, Reference]]:
        """To be sent now."""
        return list(self.dispatch.due(ordered=self.groups.ordered))

    def _scene(self, pilotage: Pilotage) -> Scene:
        return Scene(self.groups, self._prediction, pilotage, self._watch.states())
