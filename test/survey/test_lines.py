"""A survey's lines, turns and shares, against known answers and on seeded areas."""

import math

import numpy as np
import pytest
import shapely
from guidance.voyages import box

from carleman_rl_ros.fleet import Survey
from carleman_rl_ros.fleet.charts.zones import Chart, Zone
from carleman_rl_ros.fleet.geometry import lengths_along
from carleman_rl_ros.gnc.guidance.clearing.water import Water
from carleman_rl_ros.gnc.guidance.survey.coverage import Coverage
from carleman_rl_ros.gnc.guidance.survey.lines import Lines, Run, quickest_angle
from carleman_rl_ros.gnc.guidance.survey.sharing import Surveyor, metres_of, shared
from carleman_rl_ros.gnc.guidance.survey.turns import Pose, Turning, dubins, evenly, turn


def whole(lines):
    return [Run(line, 0.0, length) for line, length in enumerate(lines.lengths.tolist())]


def tightest(way):
    strides = np.diff(evenly(way, 1.0))
    return np.abs(strides).mean() / np.abs(np.angle(strides[1:] / strides[:-1])).max()


@pytest.mark.parametrize("seed", range(5))
def test_the_swaths_cover_a_concave_area_with_a_hole(seed):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(30, 100, 12) * np.exp(2j * np.pi * np.arange(12) / 12)
    area = shapely.Polygon(np.column_stack([corners.real, corners.imag]), [box(-12, -9, 12, 9)])
    lines = Lines.over(area, spacing := rng.uniform(2, 9), rng.uniform(-3, 3))
    ends = lines.ends(whole(lines))
    tracks = shapely.linestrings(np.stack([ends.real, ends.imag], axis=-1))
    swaths = shapely.union_all(shapely.buffer(tracks, spacing / 2 + 1e-6, cap_style="flat"))
    assert area.difference(swaths).area < 5e-4 * area.area
    assert lines.lengths.sum() * spacing < area.area + spacing * area.length


def test_the_quickest_lines_run_along_a_long_area():
    area = shapely.affinity.rotate(shapely.box(0, 0, 400, 60), 37)
    assert quickest_angle(area, 5, 20, Turning(1, 3).pace) == pytest.approx(math.radians(37))


def test_the_quickest_lines_run_across_a_current_that_a_boat_cannot_stem_at_its_speed():
    pace = Turning(1, 3, top_speed=1.2, current=0.6 + 0j).pace
    assert quickest_angle(shapely.box(0, 0, 240, 200), 5, 20, pace) == pytest.approx(math.pi / 2)


@pytest.mark.parametrize(
    ("end", "length"),
    [
        (Pose(10, 1), 10),
        (Pose(2j, -1), math.pi),
        (Pose(0, -1), 7 * math.pi / 3),
        (Pose(-3, 1), 3 + math.tau),
    ],
)
def test_the_shortest_turns_are_those_of_dubins(end, length):
    way = dubins(Pose(0, 1), end, 1.0)[0]
    assert lengths_along(way)[-1] == pytest.approx(length, rel=1e-3)
    assert way[[0, -1]] == pytest.approx([0, end.place])


@pytest.mark.parametrize("end", [Pose(16, 1), Pose(-16 + 6j, -1)])
def test_a_rudder_boat_turns_clear_of_an_islet_no_tighter_than_it_can(end):
    start = Pose(-16 + 0j, 1)
    water = Water(Chart((), (Zone((0, 0), 7),)), (), 1.5, 1.0, np.array([[start.place]]))
    way = turn(start, end, Turning(1.0, 4.0, pivots=False), water, (2, 6))
    assert (np.abs(evenly(way, 0.2)).min() > 9.6, tightest(way) > 3.5) == (True, True)
    assert way[[0, -1]] == pytest.approx([start.place, end.place])


def test_lines_are_skipped_where_they_lie_closer_than_the_turning_circle():
    lines = Lines.over(shapely.box(0, 0, 100, 60), 3, 0)
    for radius, least in ((1.5, 1), (4.4, 3)):
        ((tour,), _) = shared(lines, whole(lines), [Surveyor(Pose(-9, 1), Turning(1, radius))])
        assert sorted(run.line for run in tour) == list(range(20))
        assert np.median(np.abs(np.diff([run.line for run in tour]))) == least


@pytest.mark.parametrize("seed", range(4))
def test_unlike_boats_share_every_metre_and_finish_together(seed):
    rng = np.random.default_rng(seed)
    lines = Lines.over(shapely.box(0, 0, *rng.uniform(150, 250, 2)), 6, 0)
    boats = [
        Surveyor(Pose(complex(*rng.uniform(-50, 0, 2)), 1), Turning(speed, 3))
        for speed in (0.6, 1.0, 1.5)
    ]
    shares, _ = shared(lines, whole(lines), boats)
    coverage = Coverage(Survey(()), lines)
    for run in (runs := [run for share in shares for run in share]):
        coverage.cover(run)
    assert coverage.runs(coverage.covered) == whole(lines)
    assert sum(run.length for run in runs) == pytest.approx(lines.lengths.sum())
    times = [
        metres_of(lines, share, boat.pose, boat.turning) / boat.turning.speed
        for share, boat in zip(shares, boats, strict=True)
    ]
    assert min(times) > 0.95 * max(times)


def test_a_stretch_is_due_until_it_is_covered_or_has_been_tried_three_times():
    coverage = Coverage(Survey(()), Lines.over(shapely.box(0, 0, 100, 12), 6, 0))
    coverage.confine(shapely.box(-50, -50, 150, 50), 3)
    for run in (Run(0, 0, 40), Run(0, 100, 41), Run(1, 10, 100)):
        coverage.cover(run)
    assert coverage.share == pytest.approx(189 / 200)
    for _ in range(3):
        assert coverage.due() == [Run(1, 0, 10)]
        coverage.note_try(Run(1, 0, 10))
    assert coverage.due() == []
