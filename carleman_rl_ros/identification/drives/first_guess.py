"""Where the fit to a drive begins: each axis alone, as m v' + d v = thrust after a delay."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.identification.drives.forecast import DELAY, LAG, STEP, VALUES, Windows
from carleman_rl_ros.identification.drives.output_error import OVERLAP, OutputError
from carleman_rl_ros.identification.drives.priors import SWAY, Form, usual_sway
from carleman_rl_ros.vessel import figures as of

_POLES = np.geomspace(0.03, 8, 16)  # 1/s
_DELAYS, _LAG = (0.0, 0.2, 0.45, 0.8, 1.2), 0.1  # s


def first_guess(windows: Windows, form: Form) -> tuple[OutputError, Array]:
    """Also each axis's 1 / m, in standard errors. It is negative if the boat moves backwards."""
    thrusts = np.array([windows.thrust(_LAG, delay) for delay in _DELAYS])
    misfits, effects, errors = np.stack([_tried(windows, thrusts, pole) for pole in _POLES], 2)
    thrusted = np.array([True, form.sways, True])
    delay = np.log(misfits.min(axis=1))[:, thrusted].sum(axis=1).argmin()
    poles = misfits[delay].argmin(axis=0)
    effect, error = effects[delay, poles, range(3)], errors[delay, poles, range(3)]
    values = np.zeros(VALUES)
    values[of.OWN_MASS] = 1 / np.maximum(np.abs(effect), error)
    values[of.OWN_DAMPING] = _POLES[poles] * values[of.OWN_MASS]
    if not form.sways:
        values[SWAY] = usual_sway(values[of.OWN_MASS[0]], values[of.OWN_DAMPING[0]])
    values[[LAG, DELAY]] = _LAG * form.free[LAG], _DELAYS[delay]
    values = np.tile(values, (windows.log.max() + 1, 1))
    return OutputError.begun(windows, form, values), effect / error * thrusted


def _tried(windows: Windows, thrusts: Array, pole: float) -> Array:
    """For each [delay, axis]: the misfit, 1 / m and its standard error."""
    times, seen = STEP * np.arange(windows.seen.shape[1]), windows.seen
    since = times - times[:-1, None] - STEP / 2
    answer = STEP * np.exp(-pole * np.abs(since)) * (since > 0)
    # Each window may have its own first velocity and its own offset.
    own = np.linalg.qr(np.stack([np.exp(-pole * times) * seen, 1.0 * seen], axis=2))[0]
    moved, pushed = (series * seen[:, None] for series in (windows.velocity, thrusts @ answer))
    moved, pushed = (series - series @ own @ own.swapaxes(1, 2) for series in (moved, pushed))
    power = np.sum(pushed**2, axis=(1, 3)) + 1e-30
    effect = np.sum(pushed * moved, axis=(1, 3)) / power
    left = moved - effect[:, None, :, None] * pushed
    error = np.linalg.norm(np.sum(pushed * left, axis=3), axis=1) * np.sqrt(OVERLAP) / power
    return np.array([np.sum(left**2, axis=(1, 3)) + 1e-30, effect, error + 1e-12])
