"""Exported C, compiled and called as a user's program would."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest

from carleman_rl_ros.export import export_c

STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
_DOUBLES = np.ctypeslib.ndpointer(float, flags="C")


def compiled(folder, part):
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    library = folder / f"{part}.so"
    source = folder / f"carleman_{part}.c"
    subprocess.run(["cc", *STRICT, "-shared", "-fPIC", source, "-lm", "-o", library], check=True)
    return ctypes.CDLL(str(library))


def gain_in_c(gain, folder):
    export_c(gain, folder)
    function = compiled(folder, "gain").carleman_gain
    function.argtypes = [_DOUBLES, _DOUBLES]

    def inputs(x):
        function(np.array(x, float), u := np.full(len(gain.inputs), np.nan))
        return u

    return inputs


class BoatInC:
    def __init__(self, gain, folder, scenario, name):
        export_c(gain, folder, scenario, name)
        self.library, self._memory = compiled(folder, "controller"), np.full(2000, np.nan)
        self.library.carleman_reset.argtypes = [_DOUBLES]
        self.library.carleman_observe.argtypes = [_DOUBLES, ctypes.c_double, *[_DOUBLES] * 3]
        self.library.carleman_control.argtypes = [_DOUBLES] * 3
        self.reset()

    def reset(self):
        self.library.carleman_reset(self._memory)

    def observe(self, time, state, target):
        state, target, error = np.array(state, float), np.array(target, float), np.zeros(6)
        self.status = self.library.carleman_observe(self._memory, time, state, target, error)
        return error

    def control(self, errors):
        thrust = np.full(3, np.nan)
        self.status = self.library.carleman_control(self._memory, np.array(errors, float), thrust)
        return thrust

    def allocate(self, thrust, count):
        function, (forces, azimuths) = self.library.carleman_allocate, np.zeros((2, count))
        function.argtypes = [_DOUBLES] * 4
        function(self._memory, np.array(thrust, float), forces, azimuths)
        return forces, azimuths
