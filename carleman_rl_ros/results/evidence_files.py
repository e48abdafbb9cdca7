"""evidence.json and evidence.png, and the evidence that a run's report shows."""

from __future__ import annotations

import io
import json
from pathlib import Path

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.evidence.picture import SIZE
from carleman_rl_ros.evidence.result import StabilityEvidence
from carleman_rl_ros.evidence.trial import checksum
from carleman_rl_ros.files.output import atomic_path, write_json
from carleman_rl_ros.files.text import read_text
from carleman_rl_ros.results.layout import EVIDENCE, EVIDENCE_PICTURE
from carleman_rl_ros.results.render.drawing import styled_figure

_MOST_BYTES = 50_000_000


def write_evidence(evidence: StabilityEvidence, folder: Path) -> None:
    write_json(folder / EVIDENCE, evidence.summary())
    with atomic_path(folder / EVIDENCE_PICTURE) as scratch:
        scratch.write_bytes(evidence_picture(evidence))


def evidence_picture(evidence: StabilityEvidence) -> bytes:
    with styled_figure(*SIZE) as figure:
        evidence.plot(figure).savefig(picture := io.BytesIO(), format="png")
    return picture.getvalue()


def saved_evidence(folder: Path, gain: Gain) -> tuple[list[str], bytes] | None:
    """Its lines and its picture, unless a file is absent, damaged or about another gain."""
    try:
        saved = json.loads(read_text(folder / EVIDENCE, most_bytes=_MOST_BYTES))
        if saved["gain_checksum"] == checksum(gain):
            headline, *rest = map(str, saved["text"])
            return [headline, *rest], (folder / EVIDENCE_PICTURE).read_bytes()
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        pass
    return None
