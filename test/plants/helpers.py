"""Plants, costs and logs that the tests share, computed without the package's own integrators."""

import numpy as np
from scipy import integrate, linalg

from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.learning import Recording
from carleman_rl_ros.problems import read_problem


def shipped(name):
    return read_problem(config_file(f"{name}.yaml"))


def oscillator(x, u):
    return np.array([x[1], -x[0] + x[1] * x[0] ** 2 / 2 + x[0] * x[1] + (1 + x[0]) * u[0]])


def cost_from(start, rate, gain, Q, R, duration=40.0):
    def with_cost(_, y):
        x, u = y[:-1], gain(y[:-1])
        return [*rate(x, u), x @ np.diag(Q) @ x + u @ np.diag(R) @ u]

    return integrate.solve_ivp(with_cost, (0, duration), [*start, 0], rtol=1e-8, atol=1e-10).y[
        -1, -1
    ]


def linear_part(gain):
    return gain.expansion.jacobian()


def coefficients(gain):
    """The first input's terms by name, with the sign that they have in u."""
    return dict(zip(gain.basis.names(gain.states), -gain.coefficients[0], strict=True))


def value_matrix(A, B, K, Q, R):
    return linalg.solve_continuous_lyapunov((A - B @ K).T, -(Q + K.T @ R @ K))


def riccati_gain(A, B, Q, R):
    return np.linalg.solve(R, B.T @ linalg.solve_continuous_are(A, B, Q, R))


def chain(count):
    """A and B of unit masses on springs."""
    springs = np.eye(count, k=1) + np.eye(count, k=-1) - 2 * np.eye(count)
    A = np.block([[0 * springs, np.eye(count)], [springs, 0 * springs]])
    return A, np.eye(2 * count)[:, count:]


def record(rate, policy, start, times):
    """A run under an input that is held between samples."""
    states, inputs = [np.array(start, dtype=float)], []
    for time, step in zip(times, np.diff(times, append=2 * times[-1] - times[-2]), strict=True):
        x = states[-1]
        u = np.atleast_1d(policy(time, x))
        a = rate(x, u)
        b = rate(x + step / 2 * a, u)
        c = rate(x + step / 2 * b, u)
        states.append(x + step / 6 * (a + 2 * b + 2 * c + rate(x + step * c, u)))
        inputs.append(u)
    return Recording(times, np.array(states[:-1]), times, np.array(inputs))


def sines(time):
    return (
        np.sin(0.7 * time) + np.sin(1.9 * time + 1) + np.sin(4.3 * time + 2) + np.sin(0.23 * time)
    )


def oscillator_run(times):
    return record(oscillator, lambda t, x: -x[1] + 0.15 * sines(t), [0.3, 0], times)
