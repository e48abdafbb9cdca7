"""gain.json: a gain as a versioned document."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.signals import Signals
from carleman_rl_ros.carleman.terms import FADE, KINDS, Factor, Term, add
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.output import plain, write_text
from carleman_rl_ros.files.text import read_text

FORMAT = "carleman_rl_ros/gain"
FORMAT_VERSION = 2  # 1 has no signals, and is still written for a gain that needs none
MOST_BYTES = 200_000_000
MOST_DEGREE = 32


def save_gain(gain: Gain, path: str | Path) -> None:
    """Write a gain atomically, one top-level key to a line.

    Args:
        gain: Any gain. Its numbers are kept exactly.
        path: The file to write or replace, in a folder that exists.

    Example:
        >>> from carleman_rl_ros.learning import Gain, save_gain
        >>> save_gain(Gain.linear([[2, 3]], ["x", "v"], ["force"]), "gain.json")
    """
    parts = {key: json.dumps(part) for key, part in _document(gain).items()}
    parts["coefficients"] = f"[{', '.join(map(_row_text, gain.coefficients))}]"
    lines = (f" {json.dumps(key)}: {text}" for key, text in parts.items())
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def load_gain(path: str | Path) -> Gain:
    """The gain in a gain.json. Call it on an error state, or on a batch of them as rows.

    Args:
        path: A file that `save_gain` or `carleman-rl` wrote.

    Raises:
        InputError: The file is missing, damaged or from a later release.

    Example:
        >>> from carleman_rl_ros.learning import Gain, load_gain, save_gain
        >>> save_gain(Gain.linear([[2, 3]], ["x", "v"], ["force"]), "gain.json")
        >>> load_gain("gain.json")([1, 1]).tolist()
        [-5.0]
    """
    text = read_text(path, most_bytes=MOST_BYTES)
    try:
        return gain_from_json(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def gain_to_json(gain: Gain) -> str:
    document = _document(gain) | {"coefficients": gain.coefficients.tolist()}
    return json.dumps(document, separators=(",", ":"))


def gain_from_json(text: str) -> Gain:
    remedy = "Use a gain.json as carleman-rl wrote it, or learn again."
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not JSON ({error}). {remedy}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"is not a gain. {remedy}")
    if document.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"has format version {document.get('format_version')!r}, and this release reads "
            f"1 to {FORMAT_VERSION}. Upgrade carleman_rl_ros."
        )
    try:
        return _gain(document)
    except KeyError as error:
        raise InputError(f"is a damaged gain: {error} is missing. {remedy}") from None
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"is a damaged gain: {str(error).rstrip('.')}. {remedy}") from None


def _row_text(row: Array) -> str:
    """As `json.dumps` gives it, but quicker for a large fleet's, which is nearly all zeros."""
    texts, filled = ["0.0"] * len(row), np.flatnonzero((row != 0) | np.signbit(row))
    for column, value in zip(filled.tolist(), row[filled].tolist(), strict=True):
        texts[column] = repr(value)
    return f"[{', '.join(texts)}]"


def _document(gain: Gain) -> dict[str, Any]:
    """All but the coefficients."""
    formulas, variables = gain.signals.formulas if gain.signals else {}, gain.variables
    used = (gain.basis.terms, *formulas.values())
    factors = sorted({factor for terms in used for term in terms for factor in term})
    number = {factor: position for position, factor in enumerate(factors)}
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION if formulas else 1,
        "states": gain.states,
        "inputs": gain.inputs,
        "angles": [gain.states[angle] for angle in gain.angles],
        "region": gain.region,
        "limits": gain.limits,
        "settings": gain.settings,
        "factors": [
            {"kind": factor.kind, "states": [variables[index] for index in factor.states]}
            | ({"scale": factor.scale} if factor.kind == FADE else {})
            for factor in factors
        ],
    }
    # The rest is in JSON's types already, and in a large fleet has millions of entries.
    document = dict(plain(document)) | {
        "terms": [[number[factor] for factor in term] for term in gain.basis.terms],
        "monomials": gain.basis.names(variables),
    }
    if formulas:
        document["signals"] = {
            name: [[float(c), [number[factor] for factor in term]] for term, c in formula.items()]
            for name, formula in formulas.items()
        }
    return document


def _gain(document: dict[str, Any]) -> Gain:
    states, inputs = tuple(document["states"]), tuple(document["inputs"])
    signals = dict(document.get("signals", {}))
    for names in ((*states, *signals), inputs):
        if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
            raise ValueError("states, signals and inputs must have distinct names")
    index = {name: position for position, name in enumerate((*states, *signals))}
    factors = dict(enumerate(_factor(entry, index) for entry in document["factors"]))

    def term(numbers: list[int]) -> Term:
        if len(numbers) > MOST_DEGREE:
            raise ValueError(f"a term's degree is over {MOST_DEGREE}")
        return tuple(sorted(map(factors.__getitem__, numbers)))

    formulas = {
        name: add(*({term(numbers): float(value)} for value, numbers in formula))
        for name, formula in signals.items()
    }
    if not all(math.isfinite(value) for of in formulas.values() for value in of.values()):
        raise ValueError("a signal's coefficient is not finite")
    return Gain(
        Basis(len(index), map(term, document["terms"])),
        np.array(document["coefficients"], dtype=float),
        states,
        inputs,
        region=_bounds(document["region"]),
        limits=_bounds(document["limits"]),
        angles=tuple(states.index(name) for name in document["angles"]),
        settings=dict(document["settings"]),
        signals=Signals(len(states), formulas) or None,
    )


def _factor(entry: dict[str, Any], index: dict[str, int]) -> Factor:
    states = tuple(index[name] for name in entry["states"])
    factor = Factor(entry["kind"], states, float(entry.get("scale", 1.0)))
    sized = len(states) >= 1 if factor.kind == FADE else len(states) == 1 and factor.scale == 1
    if factor.kind not in KINDS or not sized or not 1e-100 < factor.scale < math.inf:
        raise ValueError(f"the factor {entry} is not known")
    return factor


def _bounds(entries: list[float | None] | None) -> Array | None:
    if entries is None:
        return None
    return np.array([math.inf if entry is None else entry for entry in entries], dtype=float)
