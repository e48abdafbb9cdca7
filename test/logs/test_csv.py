"""CSV files and bags as they come, and the models that are fitted to them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from plants.helpers import (
    coefficients,
    cost_from,
    linear_part,
    oscillator,
    oscillator_run,
    record,
    riccati_gain,
    sines,
)

from carleman_rl_ros.cli.main import main
from carleman_rl_ros.learning import Cost, InputError, LearningError, Plant, learn, load_gain
from carleman_rl_ros.problems import read_problem

UNKNOWN = Plant(None, None, ["x1", "x2"], ["u"])
COST = Cost([0, 1], [1])
ROWS = np.array([[k / 4, 1234.5 + k, -0.125 * k, k % 3] for k in range(12)])
CLEAN = "time,x1,x2,u\n" + "".join(",".join(f"{v:g}" for v in row) + "\n" for row in ROWS)


@cache
def long_run():
    return oscillator_run(np.arange(0, 120, 0.02))


def problem(folder, log="{}", plant="", learner="{model_order: 3}"):
    path = folder / "problem.yaml"
    path.write_text(
        f"plant: {{states: [x1, x2], inputs: [u], {plant}}}\n"
        f"cost: {{Q: [0, 1], R: 1}}\nlearner: {learner}\nlog: {log}\n"
    )
    return read_problem(path)


def read(folder, text, encoding="utf-8", **settings):
    (folder / "log.csv").write_bytes(text.encode(encoding))
    return problem(folder, **settings).layout.read(folder / "log.csv")


def each_line(text, change):
    return "".join(change(at, line) + "\n" for at, line in enumerate(text.splitlines()))


def with_times(title, spell):
    return each_line(
        CLEAN, lambda at, line: f"{spell((at - 1) / 4) if at else title},{line.partition(',')[2]}"
    )


GERMAN = CLEAN.replace(",", ";").replace(".", ",")
LINES = CLEAN.splitlines(keepends=True)
SAME = {
    "byte-order mark": (CLEAN, "utf-8-sig"),
    "UTF-16 with tabs": (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
    "UTF-16 with no mark": (CLEAN, "utf-16-le"),
    "old Mac line ends": (CLEAN.replace("\n", "\r"), "utf-8"),
    "title in a code page": ("Pr\u00f8vetur 25\u00b0, time at sea\n\n" + CLEAN, "cp1252"),
    "semicolons and decimal commas": ("sep=;\n" + GERMAN, "utf-8"),
    "thousands": (GERMAN.replace(";12", ";1.2"), "utf-8"),
    "quoted decimal commas": (
        each_line(GERMAN, lambda _, s: f'"{s}"').replace(";", '","'),
        "utf-8",
    ),
    "unnamed index": (each_line(CLEAN, lambda at, s: f"{at or ''},{s}"), "utf-8"),
    "index with no title": (each_line(CLEAN, lambda at, s: f"{at},{s}" if at else s), "utf-8"),
    "spaces and a commented header": ("# " + CLEAN.replace(",", "  "), "utf-8"),
    "units in the header": (CLEAN.replace("time,x1,x2", "Time (s), X1 [m], x2 [m/s]"), "utf-8"),
    "a row of units": ("".join([LINES[0], "s,m,m/s,N\n", *LINES[1:]]), "utf-8"),
    "comments and blank rows": ("".join([*LINES[:5], "# turn\n,,,\n\n", *LINES[5:]]), "utf-8"),
    "a footer": (CLEAN + "Total,14880,-8.25,12\n", "utf-8"),
    "a last line cut short": (CLEAN + "3,12", "utf-8"),
    "trailing delimiters": (CLEAN.replace("\n", ",\n"), "utf-8"),
    "a repeated row": ("".join([*LINES[:5], *LINES[4:]]), "utf-8"),
    "newest first": ("".join([LINES[0], *LINES[:0:-1]]), "utf-8"),
    "typeset minus": (CLEAN.replace("-", "\u2212"), "utf-8"),
    "milliseconds": (with_times("time [ms]", lambda t: 1000 * t), "utf-8"),
    "ISO times over midnight": (
        with_times(
            "timestamp",
            lambda t: f"2024-05-01T23:59:{59 + t}Z" if t < 1 else f"2024-05-02T00:00:0{t - 1}Z",
        ),
        "utf-8",
    ),
}


@pytest.mark.parametrize("way", SAME)
def test_a_csv_file_written_another_way_gives_the_same_run(way, tmp_path):
    (run,) = read(tmp_path, *SAME[way])
    np.testing.assert_allclose(np.column_stack([run.times, run.states]), ROWS[:, :3], atol=1e-9)
    np.testing.assert_allclose(run.inputs[:, 0], ROWS[:-1, 3], atol=1e-9)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("x2", "x_2"), "line 1: the header has no column 'x2'. Did you mean 'x_2'"),
        (CLEAN.replace("time", "tvec"), "no column 'time'.*log.time"),
        (CLEAN.replace("u\n", "u,x1\n"), "2 columns are named like 'x1'"),
        (CLEAN.replace("1236.5", "12o6.5"), "line 4: x1 is '12o6.5', not a number"),
        (CLEAN.replace("1236.5", "1236,5"), "line 4: has 5 cells where the header has 4"),
        (CLEAN.replace("1236.5,", ""), "line 4: has 3 cells"),
        (CLEAN.replace("1236.5", '"1236.5'), "Check its quotes"),
        ("time;x1;x2;u\n" + "".join(f"{k};1,23{k};0;0\n" for k in range(9)), "log.decimal"),
        (with_times("time", lambda t: int(1.7e18 + t * 1e9)), "log.time_unit"),
        (with_times("time", lambda t: 45355.5 + t / 86400), "spreadsheet's date"),
        (LINES[0], "no rows of data"),
        ("".join(LINES[:3]), "no stretch of five samples"),
        ("", "no header"),
        ("PK\x03\x04", "workbook"),
    ],
    ids=range(14),
)
def test_a_csv_file_that_cannot_be_trusted_is_refused_with_its_cause(text, words, tmp_path):
    with pytest.raises(InputError, match=f"log.csv: .*{words}"):
        read(tmp_path, text)


def test_a_gap_a_restart_and_a_new_label_each_begin_a_run(tmp_path):
    times = [*range(10), *range(100, 110), *range(20)]
    rows = [f"{t},{at},0,0,{'AB'[at >= 30]}\n" for at, t in enumerate(times)]
    runs = read(tmp_path, "time,x1,x2,u,leg\n" + "".join(rows), log="{run: leg}")
    assert [(run.states[0, 0], len(run.times)) for run in runs] == [
        (k, 10) for k in (0, 10, 20, 30)
    ]


def test_an_empty_state_drops_its_row_and_an_empty_input_holds(tmp_path):
    (run,) = read(tmp_path, CLEAN.replace("1236.5", "NA").replace("-0.625,2", "-0.625,"))
    assert run.states[:, 0].tolist() == np.delete(ROWS[:, 1], 2).tolist()
    assert run.inputs[:5, 0].tolist() == [0, 1.5, 0, 1, 1]


def test_a_measured_input_can_be_taken_as_linear_between_samples(tmp_path):
    (run,) = read(tmp_path, CLEAN, log="{between_samples: linear}")
    assert run.inputs[:3, 0].tolist() == [0.5, 1.5, 1]


def test_a_compass_heading_is_converted_and_unwrapped_or_else_refused(tmp_path):
    text = "time,hdg,x2,u\n" + "".join(f"{k},{(300 + 5 * k) % 360},1,0\n" for k in range(40))
    columns = "columns: {x1: hdg, x2: {scale: 2, offset: 1}}"
    (run,) = read(tmp_path, text, log=f"{{{columns}, degrees: x1}}", plant="angles: x1")
    np.testing.assert_allclose(run.states[:, 0], np.radians(300 + 5 * np.arange(40)))
    assert (run.states[:, 1] == 3).all()
    with pytest.raises(InputError, match=r"x1 jumps by 360.*log\.degrees"):
        read(tmp_path, text, log=f"{{{columns}}}")
    with pytest.raises(InputError, match=r"x1 jumps by a whole turn.*plant\.angles"):
        read(tmp_path, text, log=f"{{{columns}, degrees: x1}}")


def test_a_spike_and_a_heading_interpolated_the_long_way_round_are_left_out(tmp_path, capsys):
    heading, speed = (300 + np.arange(200.0)) % 360, np.sin(np.arange(200) / 9)
    heading[60], speed[150] = 170, -9999
    rows = "".join(f"{k},{heading[k]},{speed[k]},0\n" for k in range(200))
    (run,) = read(tmp_path, "time,x1,x2,u\n" + rows, log="{degrees: x1}", plant="angles: x1")
    np.testing.assert_allclose(
        run.states, np.c_[np.radians(300 + run.times), np.sin(run.times / 9)]
    )
    assert "Left out 1 values of x2" in capsys.readouterr().out


def test_a_column_that_has_no_effect_on_the_plant_is_refused():
    noise = np.random.default_rng(0).normal(size=long_run().inputs.shape)
    with pytest.raises(LearningError, match="no effect of u"):
        learn(UNKNOWN, COST, replace(long_run(), inputs=noise))


@pytest.mark.parametrize("method", ["identified", "off_policy"])
@pytest.mark.parametrize("g", [None, lambda z: [0, 1 + z[0]]], ids=["g fitted", "g known"])
def test_the_optimal_law_is_learned_from_a_log(method, g):
    plant = Plant(None, g, ["x1", "x2"], ["u"])
    learned = learn(plant, COST, long_run(), method=method, model_order=3)
    found = coefficients(learned.gain)
    assert (found["x2"], found["x1*x2"]) == pytest.approx((-1, -1), abs=0.01)
    assert (learned.model.error < 0.01 * learned.model.unchanged_error).all()


def test_a_noisy_uneven_gapped_csv_gives_a_near_optimal_gain_by_command(tmp_path):
    rng = np.random.default_rng(0)
    run = oscillator_run(np.cumsum(rng.uniform(0.01, 0.04, 8000)))
    table = np.column_stack([run.times, run.states + rng.normal(0, 0.005, (8000, 2)), run.inputs])
    table[rng.random(8000) < 0.03, 1] = np.nan
    log = tmp_path / "log.csv"
    np.savetxt(log, np.delete(table, slice(3000, 3400), 0), delimiter=",", header="t,x1,x2,u")
    path = problem(tmp_path, plant="input_effect: {x2: (1 + x1)*u}").path
    assert main(["learn", str(path), "--log", str(log), "--out", str(tmp_path / "out")]) == 0
    gain = load_gain(tmp_path / "out" / "gain.json")
    assert cost_from([0.4, 0.35], oscillator, gain, [0, 1], [1]) < 1.005 * (0.4**2 + 0.35**2)


def test_the_held_out_part_takes_no_part_in_the_fit():
    run = long_run()
    changed = replace(run, inputs=np.where(run.times[:, None] > 90, -run.inputs, run.inputs))
    honest, misled = (learn(UNKNOWN, COST, log, region=0.3, horizon=2) for log in (run, changed))
    np.testing.assert_allclose(misled.gain.coefficients, honest.gain.coefficients)
    assert (misled.model.error > 10 * honest.model.error).all()


def test_a_pendulum_that_swings_through_whole_turns_is_balanced_from_its_log():
    def rate(z, w):
        return np.array([z[1], -4 * np.sin(z[0]) - 0.5 * z[1] + 2 * w[0]])

    run = record(rate, lambda t, _: 1.2 * sines(t), [0, 0], np.arange(0, 80, 0.02))
    assert np.ptp(run.states[:, 0]) > 4 * np.pi
    run.states[:, 0] %= 2 * np.pi
    plant = Plant(None, None, 2, 1, angles=["x1"], equilibrium={"x1": np.pi})
    learned = learn(plant, Cost([1, 1], [1]), run, order=1, region=0.5)
    exact = riccati_gain(
        np.array([[0, 1], [4, -0.5]]), np.array([[0], [2.0]]), np.eye(2), np.eye(1)
    )
    np.testing.assert_allclose(linear_part(learned.gain), exact, rtol=0.01)


def test_an_order_that_noisy_data_cannot_carry_is_regularised():
    run = long_run()
    noisy = run.states + np.random.default_rng(1).normal(0, 0.03, run.states.shape)
    model = learn(UNKNOWN, COST, replace(run, states=noisy), model_order=6).model
    assert model.ridge > 0
    assert (model.error < 0.06).all()


@pytest.mark.parametrize(
    ("policy", "seconds", "words"),
    [
        (lambda t, x: 0.1 * sines(t), 1, "samples cannot carry"),
        (lambda t, x: 0.0, 30, "u is constant or only follows"),
        (lambda t, x: -0.2 * x[1], 30, "u is constant or only follows"),
    ],
)
def test_a_log_with_too_little_in_it_is_refused(policy, seconds, words):
    with pytest.raises(LearningError, match=words):
        learn(UNKNOWN, COST, record(oscillator, policy, [0.2, 0], np.arange(0, seconds, 0.02)))


def test_a_point_that_the_log_does_not_support_is_refused():
    for point, words in (({"x2": 0.2}, "no equilibrium of the fitted"), ({"x1": 9}, "outside")):
        with pytest.raises(InputError, match=words):
            learn(Plant(None, None, 2, 1, equilibrium=point), COST, long_run(), order=1)


def test_a_method_that_needs_the_plant_itself_refuses_a_log():
    with pytest.raises(InputError, match="cannot learn from a log"):
        learn(UNKNOWN, COST, long_run(), method="on_policy")
