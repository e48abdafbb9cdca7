"""From your own vessel to a learned gain, a comparison with LQR, the evidence, and compiled C."""

import ctypes
import subprocess

import control
import numpy as np

from carleman_rl_ros import fleet
from carleman_rl_ros.export import export_c

M = np.array([[45.0, 0, 0], [0, 160, 6], [0, 6, 30]])
Q, R = np.diag([5.0, 5, 2, 1, 1, 1]), np.array([[0.02, 0, 0], [0, 0.02, 0.004], [0, 0.004, 0.05]])


def punt(state: np.ndarray, thrust: np.ndarray) -> np.ndarray:
    """The accelerations of a slender hull, with lift in sway, which no built-in hull has."""
    u, v, r = nu = state[3:]
    surge, sway, _ = M @ nu
    coriolis = np.array([-sway * r, surge * r, sway * u - surge * v])
    drag = np.array([6 + 3 * abs(u), 50 + 40 * abs(v) + 8 * abs(u), 40 + 20 * abs(r)]) * nu
    return np.linalg.solve(M, thrust - coriolis - drag)


boat = {"name": "punt", "hull": punt, "start": [6, 4, 1], "target": [0, 0, 0], "thrust_limit": 80}
scenario = fleet.read_scenario({"boats": [boat], "cost": {"Q": Q, "R": R}})
gain = fleet.learn_fleet(scenario)
model = fleet.identified_model(gain)
print(model, fleet.value_function(scenario, gain), sep="\n")

K, _, _ = control.lqr(*model.linearised(), Q, R)


def lqr(error: np.ndarray) -> np.ndarray:
    """With the position error seen from the deck, so that it works at any heading."""
    cos, sin, (x, y, *rest) = np.cos(error[2]), np.sin(error[2]), error
    return -K @ [cos * x + sin * y, cos * y - sin * x, *rest]


starts = np.random.default_rng(0).uniform(-1, 1, (8, 6)) * [10, 10, np.pi, 0, 0, 0]
learned = fleet.score(scenario, gain, starts, duration=40, hold=True, label="learned")
linear = fleet.score(scenario, lqr, starts, duration=40)
print(learned, linear, sep="\n")
learned.plot(linear).savefig("tracks.png")

evidence = fleet.stability_evidence(scenario, gain)
print(evidence)
evidence.plot().savefig("evidence.png")

export_c(gain, "c", scenario, overwrite=True)
subprocess.run(["cc", "-shared", "-fPIC", "c/carleman_gain.c", "-lm", "-o", "gain.so"], check=True)
x, u = (ctypes.c_double * 6)(*starts[0]), (ctypes.c_double * 3)()
ctypes.CDLL("./gain.so").carleman_gain(x, u)
print("C gives", np.array(u), "and Python", gain(starts[0]))
