"""The exported C: its step beside compiled MPC's, and its size on a Cortex-M4.

Run: python benchmarks/export.py
It needs casadi, cc and arm-none-eabi-gcc.
"""

from __future__ import annotations

from common import DATA, NOISE, STARTS, print_table

import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from peers.mpc import Mpc

from carleman_rl_ros.export import export_c
from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.fleet import Scenario, learn_fleet, load_scenario
from carleman_rl_ros.learning import Gain
from carleman_rl_ros.studies.scenarios import changed_scenario

_TIMER = """
#include <stdio.h>
#include <time.h>
#include "carleman_gain.h"
#include "carleman_controller.h"

int main(void)
{
    double x[24] = {%s}, u[12], error[6], moving[9] = {0, 0, 0, 0.3};
    carleman_controller controller;
    const int steps = 200000;
    clock_t began = clock();
    for (int step = 0; step < steps; ++step) {
        x[step %% 24] += 1e-7;
        carleman_gain(x, u);
    }
    printf("%%g ", (double)(clock() - began) / CLOCKS_PER_SEC / steps);
    carleman_reset(&controller);
    began = clock();
    for (int step = 0; step < steps; ++step) {
        if (carleman_observe(&controller, 0.05 * step, x, moving, error)) return 1;
        if (carleman_control(&controller, x, u)) return 1;
    }
    printf("%%g", (double)(clock() - began) / CLOCKS_PER_SEC / steps);
}
"""
_M4 = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-std=c99", "-Os"]


def run(folder: Path, *words: Any) -> str:
    return subprocess.check_output(words, cwd=folder, text=True)


def steps(fleet: Scenario, gain: Gain, folder: Path) -> list[dict[str, Any]]:
    export_c(gain, folder, fleet, fleet.names[0])
    (folder / "timer.c").write_text(_TIMER % ", ".join(map(str, STARTS[-1] + 0.1)))
    run(folder, "cc", "-std=c99", "-O2", *folder.glob("*.c"), "-lm", "-o", "timer")
    mpc, rounds = Mpc(fleet, "fatrop"), []
    for start in STARTS[:5]:  # in turn, so that both meet the same load
        of_gain, of_boat = map(float, run(folder, "./timer").split())
        rounds.append([np.mean(mpc.sail(start)[1]), of_gain, len(fleet.boats) * of_boat])
    names, seconds = ("Fatrop MPC", "carleman_gain", "Four controllers"), np.median(rounds, axis=0)
    return [
        {"Step": name, "µs": 1e6 * time, "MPC's over it": seconds[0] / time}
        for name, time in zip(names, seconds, strict=True)
    ]


def size(folder: Path, part: str) -> dict[str, Any]:
    """Flash counts libm and software doubles. The stack is the sum of all functions' frames."""
    entry = "carleman_gain" if part == "gain" else "carleman_control"
    flags = [*_M4, "-fstack-usage", "-nostartfiles", f"-Wl,--entry={entry}"]
    run(folder, "arm-none-eabi-gcc", *flags, f"carleman_{part}.c", "-lm", "-o", part)
    text, data, bss = map(int, run(folder, "arm-none-eabi-size", part).split()[6:9])
    (frames,) = folder.glob(f"*carleman_{part}.su")
    stack = sum(int(line.split("\t")[1]) for line in frames.read_text().splitlines())
    kept = re.findall(r"memory\[(\d+)\]", (folder / f"carleman_{part}.h").read_text())
    memory = data + bss + sum(8 * int(count) + 16 for count in kept)
    return {"Flash (kB)": (text + data) / 1e3, "RAM (kB)": memory / 1e3, "Stack (kB)": stack / 1e3}


def main() -> None:
    fleets = {
        "tugboat": changed_scenario(simulation=NOISE),
        "Otter": load_scenario(DATA / "hulls" / "otter.yaml"),
        "WAM-V": load_scenario(config_file("wamv_emulated.yaml")),
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder, rows = Path(scratch), []
        gains = {name: learn_fleet(fleet) for name, fleet in fleets.items()}
        print_table(steps(fleets["tugboat"], gains["tugboat"], folder / "timed"))
        for name, fleet in fleets.items():
            export_c(gains[name], folder / name, fleet, fleet.names[0])
            for part in ("gain", "controller"):
                rows.append({"Code": f"{name}: {part}"} | size(folder / name, part))
        print_table(rows)


if __name__ == "__main__":
    main()
