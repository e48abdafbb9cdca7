"""report.html: one file with no script, which needs nothing beside it."""

from __future__ import annotations

import contextlib
import math
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.gain_file import load_gain
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.output import write_text
from carleman_rl_ros.results.layout import GAIN
from carleman_rl_ros.results.render import charts, style
from carleman_rl_ros.results.render.curves import is_figure
from carleman_rl_ros.results.render.gain_blocks import DECADES, KEY, GainBlocks
from carleman_rl_ros.results.render.markup import Html, colour_key, image, table, tag
from carleman_rl_ros.results.render.tracks import headline, tracks_picture
from carleman_rl_ros.results.run_reader import RunRecord

_TERMS_SHOWN = 6
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = Html(f"""
body {{ margin: 0 auto; max-width: 1100px; padding: 24px; background: {style.PAPER};
  color: {style.INK}; font: 15px/1.5 system-ui, sans-serif; overflow-wrap: anywhere }}
h1 {{ margin: 0; font-size: 26px }}
h2 {{ margin: 36px 0 8px; font-size: 19px; border-bottom: 1px solid {style.RULE} }}
nav a {{ margin-right: 16px; color: {style.ACCENT}; display: inline-block }}
img {{ width: 100% }}
.outcome {{ padding: 10px 14px; border-left: 5px solid {style.CAUTION}; background: {style.WATER} }}
.done {{ border-color: {style.GOOD} }} .failed {{ border-color: {style.BAD} }}
.facts {{ display: flex; flex-wrap: wrap; gap: 8px 36px; margin: 16px 0 }}
dt, th, .note, .key {{ color: {style.MUTED}; font-size: 13px; font-weight: normal }}
dd {{ margin: 0; font-size: 19px; font-weight: 600 }}
.scroll {{ max-height: 520px; overflow: auto; margin: 8px 0 }}
table {{ border-collapse: collapse; width: 100%; overflow-wrap: normal }}
th {{ position: sticky; top: 0; background: {style.PAPER} }}
th, td {{ padding: 3px 10px; text-align: left; border-bottom: 1px solid {style.RULE} }}
.number {{ text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap }}
#events .number {{ width: 5em }}
.key span {{ margin-right: 16px; display: inline-block }}
.key i {{ display: inline-block; width: 11px; height: 11px; margin-right: 5px;
  border: 1px solid {style.RULE} }}
pre {{ background: {style.WATER}; padding: 12px; font-size: 13px; white-space: pre-wrap;
  max-height: 380px; overflow: auto }}
@media print {{ .scroll, pre {{ max-height: none }} nav {{ display: none }} }}
""")


def write_report(record: RunRecord, path: Path) -> list[str]:
    """Returns a warning for each section that could not be made, and says so in its place."""
    sections: dict[str, Callable[[RunRecord], list[Html]]] = {
        "Tracks": _tracks,
        "Boats": _boats,
        "Thrust": _thrust,
        "Learning": _learning,
        "Gain": _gain,
        "Bandwidth": _bandwidth,
        "Events": _events,
        "Settings": _settings,
    }
    body, warnings = [], []
    for title, section in sections.items():
        try:
            parts = section(record)
        except Exception as error:  # a damaged file spoils only the sections that read it
            warnings.append(f"{path} lacks its section {title}: {str(error).rstrip('.')}.")
            parts = [_note(f"This could not be made: {error}")]
        body.append(tag("section", tag("h2", title), *parts, id=title.lower()))
    name, status = record.folder.resolve().name, record.summary.get("status", "unknown")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", f"{name}: {status}"),
        tag("style", _STYLE),
    )
    outcome = [tag("b", f"{str(status).capitalize()}. "), record.summary.get("message") or ""]
    top = [
        tag("h1", f"Run {name}"),
        tag("p", *outcome, class_=f"outcome {status if status in ('done', 'failed') else ''}"),
        *([tag("p", " ".join(gaps), class_="outcome")] if (gaps := _omissions(record)) else []),
        _facts(record.summary),
        tag("nav", *(tag("a", title, href=f"#{title.lower()}") for title in sections)),
    ]
    page = f"<!DOCTYPE html>\n{tag('html', head, tag('body', *top, *body), lang='en')}\n"
    write_text(path, page.encode(errors="replace").decode())  # a path need not be Unicode
    return warnings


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
    return [*texts, "Peaks are those of the rows that remain."] if texts else []


def _facts(summary: dict[str, Any]) -> Html:
    facts = {
        "Boats": len(summary.get("boats") or ()),
        "Duration (s)": _figure(summary.get("duration_s"), ".1f", ""),
        "Clock": summary.get("timing"),
        "Topology": summary.get("topology"),
        "Gain in use": summary.get("gain_version"),
        "Predicted cost": _figure(summary.get("predicted_cost"), ".5g", ""),
    }
    items = (tag("div", tag("dt", key), tag("dd", own)) for key, own in facts.items() if own)
    return tag("dl", *items, class_="facts")


def _tracks(record: RunRecord) -> list[Html]:
    description = f"{headline(record)[0]}: a map of the tracks, and each boat's errors over time"
    return [image(tracks_picture(record), "png", description)]


def _boats(record: RunRecord) -> list[Html]:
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
    headings = ["Boat", "Driver", "Last phase", "Final error (m)", "Final heading error (°)"]
    headings += ["Peak surge (N)", "Peak sway (N)", "Peak yaw (N m)", "Health"]
    return [table(headings, rows, range(3, 8)) if rows else _note("No boat was recorded.")]


def _thrust(record: RunRecord) -> list[Html]:
    if not record.tracks:
        return [_note("No thrust was recorded.")]
    return [
        image(charts.thrust_chart(record), "svg+xml", "Each boat's thrust over time"),
        colour_key((style.boat_colour(at), name) for at, name in enumerate(record.names)),
    ]


def _learning(record: RunRecord) -> list[Html]:
    steps = record.summary.get("learning") or []
    chart, parts = charts.learning_chart(steps), []
    if chart:
        parts.append(image(chart, "svg+xml", "The convergence of the learning"))
        parts.append(
            _note(
                "A line for each learner; an upright line marks where a new gain begins. The "
                "residual is the regression's misfit relative to the cost, and the excitation its "
                "reciprocal condition number. The cost while refining is relative to the first."
            )
        )
    rows, ranks = [], {}
    for step in steps:
        origin = (step.get("version", 1), step["learner"])
        if step["unknowns"]:
            ranks[origin] = f"{step['rank']} of {step['unknowns']}"
        if step["message"] or step["phase"] == "done":
            cost, rank = _figure(step["predicted_cost"], ".5g", ""), ranks.get(origin, "")
            rows.append([*origin, step["phase"], rank, cost, step["message"]])
    if rows:
        headings = ["Gain", "Learner", "Phase", "Rank", "Predicted cost", "Remark"]
        parts.append(table(headings, rows, [3, 4]))
    return parts or [_note("Nothing was learned in this run.")]


def _gain(record: RunRecord) -> list[Html]:
    if not (record.folder / GAIN).exists():
        return [_note("This run has no gain.")]
    gain = load_gain(record.folder / GAIN)
    names = [name.partition(".")[0] for name in gain.inputs[::3]]
    chart = charts.gain_chart(GainBlocks.of(gain, names), names)
    slopes = gain.expansion.jacobian()
    slopes = slopes * (abs(slopes) > 1e-9 * abs(slopes).max())
    linear = Gain.linear(slopes, gain.states, gain.inputs)
    unused = record.summary.get("gain_version") == 0
    return [
        *([_note("This gain was learned, but no boat sailed by it.")] if unused else []),
        image(chart, "svg+xml", "The gain, a block for each pair of boats"),
        colour_key(KEY),
        _note(
            "A row is one input of a boat, and a column one state. The shade is the largest "
            f"coefficient of the terms that read that state, over {DECADES} decades."
        ),
        tag("p", "Near the targets, where only its linear part counts:"),
        tag("pre", "\n".join(linear.equations(digits=3, most_terms=_TERMS_SHOWN))),
        tag("p", "With its nonlinear terms:"),
        tag("pre", "\n\n".join(gain.equations(digits=3, most_terms=_TERMS_SHOWN))),
        _note(
            f"Each input's {_TERMS_SHOWN} largest terms, in the states' errors. {GAIN} has them "
            "all, with the region to which the states are clipped."
        ),
    ]


def _bandwidth(record: RunRecord) -> list[Html]:
    links = record.summary.get("links")
    if not isinstance(links, list) or not links:
        return [_note("No link carried anything.")]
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
    states = sum(len(link["states"]) for link in record.links)
    carried = f"{style.counted(states, 'state')} on {style.counted(len(record.links), 'link')}"
    rate = sum(link["bytes_per_second"] or 0 for link in record.links)
    return [
        tag("p", f"At the end: {carried}, {rate:,.0f} bytes/s."),
        table(["From", "To", "States", "Messages", "Bytes", "Last bytes/s"], rows, [3, 4, 5]),
        _note("Bytes are those of the serialised messages, without the headers of DDS and UDP."),
    ]


def _events(record: RunRecord) -> list[Html]:
    events = record.summary.get("events") or []
    rows = [[_figure(event["time"], ".2f"), event["text"]] for event in events]
    return [table(["Time (s)", "Event"], rows, [0]) if rows else _note("No event was recorded.")]


def _settings(record: RunRecord) -> list[Html]:
    if not record.settings:
        return [_note("The run ended before its settings were recorded.")]
    options, versions = record.summary.get("run") or {}, record.summary.get("versions") or {}
    command = ["carleman-rl", "formation", "scenario.yaml"]
    command += ["--speed", f"{options['speed']:g}"] if "speed" in options else []
    command += ["--gain", options["gain"]] if options.get("gain") else []
    scenario = yaml.safe_dump(
        record.settings, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110
    )
    source = f" They came from {options['scenario']}." if options.get("scenario") else ""
    changed = len({step.get("version") for step in record.summary.get("learning") or []}) > 1
    return [
        tag("p", f"To repeat the run, save these settings as scenario.yaml.{source}"),
        *([_note("The fleet learned again during the run: see the events.")] if changed else []),
        tag("pre", shlex.join(command)),
        tag("pre", scenario, id="scenario"),
        _note(" · ".join(f"{name} {version}" for name, version in versions.items())),
    ]


def _figure(value: Any, form: str, absent: str = "none") -> str:
    return format(value, form) if is_figure(value) else absent


def _note(text: str) -> Html:
    return tag("p", text, class_="note")
