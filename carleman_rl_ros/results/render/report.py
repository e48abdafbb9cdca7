"""report.html: one file with no script, which needs nothing beside it."""

from __future__ import annotations

import base64
import contextlib
import math
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import yaml

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.evidence.trial import brief_evidence
from carleman_rl_ros.files.output import write_text
from carleman_rl_ros.fleet.scenario import read_scenario
from carleman_rl_ros.gnc.control.fleet_gain import equations_of, identified_figures
from carleman_rl_ros.results.evidence_files import evidence_picture, saved_evidence
from carleman_rl_ros.results.layout import SURVEY
from carleman_rl_ros.results.passages import passages
from carleman_rl_ros.results.render import charts, style
from carleman_rl_ros.results.render.curves import is_figure
from carleman_rl_ros.results.render.gain_blocks import DECADES, KEY, GainBlocks
from carleman_rl_ros.results.render.survey_map import survey_picture
from carleman_rl_ros.results.render.towing import line_rows
from carleman_rl_ros.results.render.tracks import headline, tracks_picture
from carleman_rl_ros.results.run_reader import RunRecord, without_newcomers
from carleman_rl_ros.results.survey_file import SurveyRecord

_TERMS_SHOWN = 6
_TOW_CHECK = "A tow's gain is checked on soft lines and on stiff ones, and on no fresh starts."
Values = dict[str, Any]  # the arguments of a macro in the template


def write_report(record: RunRecord, path: Path) -> list[str]:
    """Returns a warning for each section that could not be made, and says so in its place."""
    gatherers: dict[str, Callable[[RunRecord], Values]] = {
        "Tracks": _tracks,
        **({"Survey": _survey} if (record.folder / SURVEY).exists() else {}),
        "Boats": _boats,
        "Orders": _orders,
        **({"Ships": _ships} if _has_ships(record) else {}),
        **({"Lines": _lines} if record.tow else {}),
        "Thrust": _thrust,
        "Learning": _learning,
        "Hulls": _hulls,
        "Gain": _gain,
        "Stability": _stability,
        "Bandwidth": _bandwidth,
        "Events": _events,
        "Settings": _settings,
    }
    macros, sections, warnings = template_macros(), {}, []
    for title, gather in gatherers.items():
        try:
            sections[title] = getattr(macros, title.lower())(**gather(record))
        except Exception as error:  # a damaged file spoils only the sections that read it
            warnings.append(f"{path} lacks its section {title}: {str(error).rstrip('.')}.")
            sections[title] = macros.note(f"This could not be made: {error}")
    page = macros.page(
        name=record.folder.resolve().name,
        status=str(record.summary.get("status", "unknown")),
        message=record.summary.get("message") or "",
        omissions=_omissions(record),
        facts=_facts(record.summary),
        sections=sections,
    )
    write_text(path, page.encode(errors="replace").decode())  # a path need not be Unicode
    return warnings


def template_macros() -> Any:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    environment.globals.update(style=style, GAIN_KEY=KEY, DECADES=DECADES, TERMS_SHOWN=_TERMS_SHOWN)
    return environment.get_template("report.html.jinja").module


def _omissions(record: RunRecord) -> list[str]:
    noted, texts = record.summary.get("record"), []
    if isinstance(noted, dict) and noted.get("message"):
        texts.append(noted["message"])
    with contextlib.suppress(InputError, OSError):  # the sections that need the tracks say why
        if record.rows_skipped:
            texts.append(
                f"The trajectory is long, so this report and the bag pass over "
                f"{record.rows_skipped:,} of its earlier rows."
            )
    return texts


def _facts(summary: dict[str, Any]) -> Values:
    return {
        "Boats": len(summary.get("boats") or ()),
        "Duration (s)": _figure(summary.get("duration_s"), ".1f", ""),
        "Clock": summary.get("timing"),
        "Topology": summary.get("topology"),
        "Gain in use": summary.get("gain_version"),
        "Predicted cost": _figure(summary.get("predicted_cost"), ".5g", ""),
    }


def _tracks(record: RunRecord) -> Values:
    return {"picture": tracks_picture(record), "headline": headline(record)[0]}


def _survey(record: RunRecord) -> Values:
    survey = SurveyRecord(record.folder)
    columns = (*map(survey.metres, (survey.reachable, survey.gaps)), survey.errors, survey.speeds)
    rows = [
        [line, *map(_figure, figures, (".1f", ".1f", ".3f", ".2f"))]
        for line, figures in enumerate(np.transpose(columns).tolist())
    ]
    return {"picture": survey_picture(record, survey), "rows": rows}


def _boats(record: RunRecord) -> Values:
    rows = []
    for name in record.names:
        boat, track = (record.summary.get("boats") or {}).get(name, {}), record.tracks.get(name)
        peaks = np.abs(np.nan_to_num(track.thrust)).max(axis=0) if track else [None] * 3
        heading = boat.get("final_error_rad")
        rows.append(
            [
                name,
                boat.get("driver", ""),
                (boat.get("phase") or "never heard").replace("_", " "),
                _figure(boat.get("final_error_m"), ".3f"),
                _figure(heading and math.degrees(heading), ".2f"),
                *(_figure(peak, ".1f") for peak in peaks),
                boat.get("health") or "",
            ]
        )
    return {"rows": rows}


def _has_ships(record: RunRecord) -> bool:
    traffic = record.summary.get("traffic")
    return isinstance(traffic, dict) and any(traffic.values())


def _ships(record: RunRecord) -> Values:
    traffic, rows = record.summary["traffic"], []
    for ship in traffic["ships"]:
        figures = _figure(ship["closest_m"], ".0f"), _figure(ship["time"], ".0f")
        rows.append([ship["name"], ship["boat"], *figures, "; ".join(ship["actions"])])
    return {"rows": rows, "skipped": [f"{n:,} {why}" for why, n in traffic["skipped"].items()]}


def _orders(record: RunRecord) -> Values:
    rows, legs = [], []
    for passage in passages(record):
        order, boats = passage.order, passage.order.get("boats")
        whom = "all" if boats is None or set(boats) == set(record.names) else ", ".join(boats)
        code = order.get("code", "-")
        outcome = "not ended" if code is None else code.replace("_", " ") or "arrived"
        times = [_figure(order[key], ".1f", "") for key in ("time", "ended")]
        rows.append([order["order"], whom, *times, outcome, _figure(passage.rms_error, ".2f", "")])
        for leg in passage.legs:
            way = (f"{leg.length:.1f}", f"{leg.seconds:.1f}", f"{leg.speed:.2f}")
            errors = (_figure(error, ".2f", "") for error in (leg.rms_error, leg.largest_error))
            legs.append([order["order"], times[0], leg.number, *way, *errors])
    return {"rows": rows, "legs": legs}


def _lines(record: RunRecord) -> Values:
    return {"rows": line_rows(record)}


def _thrust(record: RunRecord) -> Values:
    if not record.tracks:
        return {}
    colours = [(style.boat_colour(boat), name) for boat, name in enumerate(record.names)]
    return {"chart": charts.thrust_chart(record), "colours": colours}


def _learning(record: RunRecord) -> Values:
    steps = record.summary.get("learning") or []
    rows, ranks = [], {}
    for step in steps:
        origin = (step.get("version", 1), step["learner"])
        if step["unknowns"]:
            ranks[origin] = f"{step['rank']} of {step['unknowns']}" if step["rank"] else ""
        if step["message"] or step["phase"] == "done":
            cost, rank = _figure(step["predicted_cost"], ".5g", ""), ranks.get(origin, "")
            rows.append([*origin, step["phase"], rank, cost, step["message"]])
    return {"chart": charts.learning_chart(steps), "rows": rows}


def _hulls(record: RunRecord) -> Values:
    if (gain := record.gain) is None:
        return {}
    return {
        "rows": [
            [boat, name, f"{value:.4g}", f"{error:.2g}"]
            for boat in gain.settings.get("boats", ())
            for name, value, error in identified_figures(gain, boat)
        ]
    }


def _gain(record: RunRecord) -> Values:
    if (gain := record.gain) is None:
        return {}
    names = [name.partition(".")[0] for name in gain.inputs[::3]]
    slopes = gain.linear_part
    slopes = slopes * (abs(slopes) > 1e-9 * abs(slopes).max())
    linear = Gain.linear(slopes, gain.states, gain.inputs)
    return {
        "chart": charts.gain_chart(GainBlocks.of(gain, names), names),
        "unused": record.summary.get("gain_version") == 0,
        "linear": linear.equations(digits=3, most_terms=_TERMS_SHOWN),
        "short": equations_of(gain),
        "whole": gain.equations(digits=3, most_terms=_TERMS_SHOWN),
    }


def _stability(record: RunRecord) -> Values:
    if (gain := record.gain) is None or not record.settings:
        return {}
    if record.tow:
        return {"lines": [_TOW_CHECK], "picture": None}
    if saved := saved_evidence(record.folder, gain):
        return {"lines": saved[0], "picture": saved[1]}
    scenario = read_scenario(without_newcomers(record.settings, gain), record.folder)
    if not (evidence := brief_evidence(scenario, gain)):
        return {"brief": True}
    lines = str(evidence).splitlines()
    hurried = evidence.share < 1 and evidence.rule.within < scenario.mission.time_limit
    return {
        "lines": lines,
        "picture": evidence_picture(evidence),
        "brief": True,
        "hurried": hurried,
    }


def _bandwidth(record: RunRecord) -> Values:
    links = record.summary.get("links")
    if not isinstance(links, list) or not links:
        return {}
    rows = [
        [
            link["sender"],
            link["receiver"],
            ", ".join(link["states"]) or "dropped",
            f"{link['messages']:,}",
            f"{link['bytes']:,}",
            _figure(link["bytes_per_second"], ",.0f"),
        ]
        for link in links
    ]
    return {
        "rows": rows,
        "states": sum(len(link["states"]) for link in record.links),
        "links": len(record.links),
        "rate": sum(link["bytes_per_second"] or 0 for link in record.links),
    }


def _events(record: RunRecord) -> Values:
    events = record.summary.get("events") or []
    return {"rows": [[_figure(event["time"], ".2f"), event["text"]] for event in events]}


def _settings(record: RunRecord) -> Values:
    if not record.settings:
        return {}
    options, versions = record.summary.get("run") or {}, record.summary.get("versions") or {}
    command = ["carleman-rl", "formation", "scenario.yaml"]
    command += ["--speed", f"{options['speed']:g}"] if "speed" in options else []
    command += ["--gain", options["gain"]] if options.get("gain") else []
    scenario = yaml.safe_dump(
        record.settings, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110
    )
    gains = {step.get("version") for step in record.summary.get("learning") or []}
    return {
        "scenario": scenario,
        "source": options.get("scenario"),
        "relearned": len(gains) > 1,
        "command": shlex.join(command),
        "versions": versions.items(),
    }


def _figure(value: Any, form: str, absent: str = "none") -> str:
    return format(value, form) if is_figure(value) else absent
