"""What a survey leaves in a run's folder."""

import json

import numpy as np
import pytest
import shapely
from guidance.voyages import box
from pymap3d import geodetic2enu

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet import Survey
from carleman_rl_ros.gnc.guidance.survey.coverage import Coverage
from carleman_rl_ros.gnc.guidance.survey.lines import Lines, Run
from carleman_rl_ros.results.run_reader import RunRecord
from carleman_rl_ros.results.survey_file import SurveyFile, SurveyRecord, write_survey

DATUM = (60.0, 10.0)


def half_done():
    survey = Survey(tuple(map(tuple, box(0, 0, 100, 20))), 10.0, 0.0, 1.0)
    coverage = Coverage(survey, Lines.over(survey.polygon, 10, 0))
    coverage.confine(shapely.box(-50, -50, 150, 50), 3)
    coverage.cover(Run(0, 0, 100))
    coverage.cover(Run(1, 100, 70))
    coverage.sums[0] = 50, 50 * 0.2**2, 50 * 0.9
    return coverage


def saved(folder, *coverages):
    file = SurveyFile(folder, DATUM)
    for coverage in coverages:
        file.keep(coverage)
        file.write()
    return SurveyRecord(folder)


def test_a_saved_survey_is_an_order_for_its_gaps_and_an_earlier_one_is_kept(tmp_path):
    record = saved(tmp_path, first := half_done(), first, half_done())
    again = Coverage(record.survey, Lines.over(record.survey.polygon, 10, record.survey.angle))
    again.inherit(record.document)
    assert (again.covered == first.covered).all()
    assert again.sums == pytest.approx(first.sums)
    assert (record.share, record.gaps.tolist()) == (0.65, [[1, 0, 70]])
    assert [path.name for path in (tmp_path / "earlier_surveys").iterdir()] == ["1.json"]


def test_the_geojson_has_the_lines_and_what_is_covered_where_they_are(tmp_path):
    saved(tmp_path, half_done())
    write_survey(RunRecord(tmp_path), tmp_path / "survey.geojson")
    features = json.loads((tmp_path / "survey.geojson").read_text())["features"]

    def on_map(points):
        return np.column_stack(geodetic2enu(*points.T[::-1], 0, *DATUM, 0)[:2])

    shapes = [shapely.transform(shapely.geometry.shape(of["geometry"]), on_map) for of in features]
    parts = [of["properties"]["part"] for of in features]
    assert parts == ["area", "covered", "gaps", "line", "line"]
    assert shapely.area(shapes[:3]) == pytest.approx([2000, 1300, 700], rel=1e-3)
    assert shapes[2].bounds == pytest.approx((0, 10, 70, 20), abs=0.01)
    assert [of["properties"]["error_m"] for of in features[3:]] == [0.2, None]


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:-40],
        lambda _: "[]",
        lambda text: text.replace('"gaps": [[1', '"gaps": [[7'),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, damage):
    saved(tmp_path, half_done())
    (tmp_path / "survey.json").write_text(damage((tmp_path / "survey.json").read_text()))
    with pytest.raises(InputError, match=r"is no whole survey\.json"):
        SurveyRecord(tmp_path)
