"""`carleman-rl evidence`, and the part of a run's report, on runs of released versions."""

import json
import shutil
from pathlib import Path

import pytest

from carleman_rl_ros.cli.main import main
from carleman_rl_ros.results.finish import write_products
from carleman_rl_ros.results.render import report

RELEASED = Path(__file__).parents[1] / "data" / "released"


def copied(source, tmp_path):
    return shutil.copytree(RELEASED / source, tmp_path / "run")


def stability_section(run):
    return (run / "report.html").read_text().split('id="stability"')[1].split("</section>")[0]


@pytest.mark.parametrize("source", ["run", "version2/run"])
def test_a_report_has_brief_evidence_until_the_command_gives_more(source, tmp_path, capsys):
    run = copied(source, tmp_path)
    assert write_products(run, "report.html") == []
    brief = stability_section(run)
    assert all(part in brief for part in ("64 of 64", "<img", "no proof", "carleman-rl evidence"))

    assert main(["evidence", str(run), "--starts", "7", "--region", "2", "--seed", "5"]) == 0
    assert "7 of 7 starts settle" in capsys.readouterr().out
    saved = json.loads((run / "evidence.json").read_text())
    assert (saved["settled"], saved["region"]["x"], saved["seed"]) == (7, 2, 5)
    assert (run / "evidence.png").read_bytes().startswith(b"\x89PNG")
    assert "7 of 7" in stability_section(run)
    assert main(["evidence", str(run)]) == 2
    assert "--overwrite" in capsys.readouterr().err


@pytest.mark.parametrize("text", ['{"gain_checksum": "0", "text": ["7 of 7"]}', "[", "[]"])
def test_evidence_that_is_damaged_or_of_another_gain_is_not_shown(text, tmp_path, monkeypatch):
    run = copied("run", tmp_path)
    (run / "evidence.json").write_text(text)
    (run / "evidence.png").write_bytes(b"")
    monkeypatch.setattr(report, "brief_evidence", lambda *_: 1 / 0)
    (warning,) = write_products(run, "report.html")
    assert "lacks its section Stability: division by zero" in warning
    assert 'id="settings"' in (run / "report.html").read_text()


def test_a_start_that_fails_is_exit_status_1(tmp_path, capsys):
    gain = shutil.copy(RELEASED / "run" / "gain.json", tmp_path)
    command = ["evidence", gain, "--starts", "3", "--within", "1", "--out", str(tmp_path / "out")]
    assert main(command) == 2
    assert "Add --scenario" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
    assert main([*command, "--scenario", str(RELEASED / "scenario.yaml")]) == 1
    assert len(json.loads((tmp_path / "out" / "evidence.json").read_text())["failing_starts"]) == 3
