"""report.html for a gain from drives: each model against data that it did not see."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from carleman_rl_ros.files.output import write_text
from carleman_rl_ros.fleet.codes import WARNING_PREFIX
from carleman_rl_ros.identification.drives.findings import IN_UNITS, UNITS, DriveFit
from carleman_rl_ros.identification.drives.held_out import HORIZON, HeldOutForecasts
from carleman_rl_ros.results.render import charts
from carleman_rl_ros.results.render.report import template_macros
from carleman_rl_ros.vessel import figures as of
from carleman_rl_ros.vessel.allocation import AXES


def write_drive_report(fits: Sequence[DriveFit], status: str, message: str, path: Path) -> None:
    macros = template_macros()
    warnings = [
        remark for fit in fits for remark in fit.remarks if remark.startswith(WARNING_PREFIX)
    ]
    page = macros.page(
        name=path.parent.resolve().name,
        status=status,
        message=" ".join([message, *(f"{warning}." for warning in warnings)]),
        omissions=(),
        facts={},
        sections={fit.name: macros.drive(**_section(fit)) for fit in fits},
    )
    write_text(path, page.encode(errors="replace").decode())  # a path need not be Unicode


def _section(fit: DriveFit) -> dict[str, Any]:
    forecasts, model = fit.forecasts, fit.model
    parts = {log: forecasts[forecasts.log == at] for at, log in enumerate(fit.logs)}
    listed = [("All", forecasts), *(parts.items() if len(parts) > 1 else ())]
    figures = zip(of.NAMES, model.figures, 1.96 * model.standard_errors, strict=True)
    return {
        "remarks": [remark.removeprefix(WARNING_PREFIX) for remark in fit.remarks],
        "chart": charts.forecast_chart(forecasts) if forecasts else None,
        "colours": list(
            zip(charts.FORECAST_COLOURS, ("Measured", "Model", "Linear fit"), strict=True)
        ),
        "horizon": f"{HORIZON:g}",
        "by_log": fit.by_log,
        "headings": [
            f"{axis.capitalize()}, {whose} ({unit})"
            for axis, unit in zip(AXES, UNITS, strict=True)
            for whose in ("model", "linear")
        ],
        "errors": [
            [log, len(part), *_errors(part), fit.odd_logs.get(log, "")] for log, part in listed
        ],
        "figures": [
            [name, f"{value:.4g}", _interval(value, reach, at in of.OWN)]
            for at, (name, value, reach) in enumerate(figures)
            if reach and (value or at in of.OWN)
        ],
    }


def _interval(value: float, reach: float, is_positive: bool) -> str:
    least = max(value - reach, 0.0) if is_positive else value - reach
    return f"{least:.3g} to {value + reach:.3g}"


def _errors(forecasts: HeldOutForecasts) -> list[str]:
    if not forecasts:
        return [""] * 6
    return [f"{error:.3g}" for error in np.ravel((forecasts.median_errors * IN_UNITS).T)]
