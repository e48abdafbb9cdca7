"""A user's policy, in whatever form, as laws from columns of error states to columns of thrust."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import deepcopy
from itertools import count
from typing import Any, TypeVar

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.controller import Controller
from carleman_rl_ros.learning.user_function import UserFunction, is_sane

T = TypeVar("T")
Law = Callable[[Array], Array]


class _NotThisFormError(InputError):
    """From a policy's first call."""


def sail_each(
    sail: Callable[[Law, Array], T],
    scenario: Scenario,
    policy: Any,
    starts: Array,
    step: float,
    batch: bool | None,
) -> list[T]:
    """`sail(law, starts)` for all the columns of `starts` at once, or for each in turn.

    Unless `batch` says which the policy takes, its first call shows that.
    """
    if isinstance(policy, Controller):
        return [sail(_stepping(scenario, policy, step), starts)]
    if not callable(policy):
        raise InputError(f"policy: {policy!r:.60} is no function, Gain or Controller. Give one.")
    batch = True if isinstance(policy, Gain) else batch
    likelier = starts.shape[1] > 1
    faults = []
    for in_rows in (likelier, not likelier) if batch is None else (batch,):
        parts = [starts] if in_rows else np.hsplit(starts, starts.shape[1])
        try:
            if batch is None and (trial := _copied(policy)) is not policy:
                _checked(trial, parts[0].shape, in_rows)(parts[0])  # a wrong form could spoil it
            pairs = zip(parts, _fresh(policy), strict=False)
            return [sail(_checked(fresh, part.shape, in_rows), part) for part, fresh in pairs]
        except _NotThisFormError as fault:
            faults.append(fault)
    message = str(faults[-1])
    if len(faults) > 1:
        message = f"{str(faults[0]).rpartition('. Give')[0]}, and {message.partition(': ')[2]}"
    raise InputError(message) from faults[-1].__cause__


def _fresh(policy: Any) -> Iterator[Any]:
    """The policy for each roll-out in turn, with no memory of those before."""
    untouched = _copied(policy)
    while True:
        if hasattr(policy, "reset"):
            policy.reset()
        yield policy
        policy = _copied(untouched)


def _copied(policy: Any) -> Any:
    """The policy itself, if it needs no copy or allows none."""
    with suppress(Exception):  # as a solver with a handle raises
        return policy if isinstance(policy, Gain) or hasattr(policy, "reset") else deepcopy(policy)
    return policy


def _checked(policy: Any, shape: tuple[int, ...], in_rows: bool) -> Law:
    size, runs = shape
    remedy = (
        f"Give a function from {size} error states to {size // 2} thrusts, or from rows to rows."
    )
    function = UserFunction(
        policy, "policy", remedy, (runs, size // 2) if in_rows else (size // 2,)
    )
    calls = count()

    def law(x: Array) -> Array:
        is_first, sane = not next(calls), is_sane(x)
        seen = np.where(sane, x, 0.0).T
        try:
            thrust = function(seen if in_rows else seen[0]).reshape(runs, -1).T
        except InputError as error:
            if is_first:
                raise _NotThisFormError(error) from error.__cause__
            raise
        return np.where(sane, thrust, np.nan)

    return law


def _stepping(scenario: Scenario, controller: Controller, step: float) -> Law:
    controller.reset()
    at_rest, calls = np.pad(scenario.targets, ((0, 0), (0, 3))), count()

    def law(x: Array) -> Array:
        sane = is_sane(x)
        states = np.where(sane, x, 0.0).T.reshape(-1, *at_rest.shape) + at_rest
        thrust = controller.step(step * next(calls), states, scenario.targets)
        return np.where(sane, thrust.reshape(len(states), -1).T, np.nan)

    return law
