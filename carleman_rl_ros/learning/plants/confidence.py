"""What a count of independent trials shows about the share that would succeed."""

from __future__ import annotations

import math

from scipy import special

CONFIDENCE = 0.99


def least_share(successes: int, trials: int, confidence: float = CONFIDENCE) -> float:
    """The one-sided Clopper-Pearson bound: the p at which P(as many or more) = 1 - confidence."""
    if not successes:
        return 0.0
    return float(special.betaincinv(successes, trials - successes + 1, 1 - confidence))


def claim(share: float, confidence: float) -> str:
    """Rounded down, so that it claims no more than was shown."""
    scale = 10 ** max(1, math.ceil(-math.log10(max(1 - share, 1e-9))) - 1)
    percent = math.floor(100 * scale * share) / scale
    return f"at least {percent:.10g}% would, with {100 * confidence:.10g}% confidence"
