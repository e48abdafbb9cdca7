"""The number of each random stream that is drawn from a scenario's seed."""

from __future__ import annotations

from enum import IntEnum, unique


@unique
class RandomStream(IntEnum):
    """Two uses of one number would draw the same values. A changed number changes every run."""

    SENSOR_NOISE = 1
    EXPLORATION = 2
    SAMPLED_STATES = 3
    TRAINING_STARTS = 4
    HELD_OUT_STARTS = 5
    SPARSIFICATION = 6
    ITERATION_STARTS = 7
    REFINEMENT_STARTS = 8
    UNDERACTUATED_STARTS = 9
    GNSS_WANDER = 10
    WAVES = 11
    GUSTS = 12
    CURRENT = 13
    HARD_STARTS = 14
    PUSH_STARTS = 15
    EVIDENCE_STARTS = 16
    EVIDENCE_HULLS = 17
