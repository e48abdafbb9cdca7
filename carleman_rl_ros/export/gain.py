"""carleman_gain.c and its header."""

from __future__ import annotations

from collections.abc import Sequence

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.export.c_text import definitions, initialiser, string, traced_block
from carleman_rl_ros.export.symbols import read, written

_SIGNATURE = "void carleman_gain(const double *x, double *u)"
_DECLARATIONS = """\
#define CARLEMAN_STATES {states}
#define CARLEMAN_INPUTS {inputs}

/* In the order of x and of u, as UTF-8. */
extern const char *const carleman_state_names[CARLEMAN_STATES];
extern const char *const carleman_input_names[CARLEMAN_INPUTS];

/* u = -K psi(x). x is the state less its target or equilibrium, and u the input less its trim.
 * Angles are wrapped, and x and u are clipped, as gain.json says. It has no memory. */
{signature};
"""


def gain_code(gain: Gain) -> tuple[str, str]:
    """The declarations and the definitions."""
    body = traced_block(lambda: written("u", gain.columns(read("x", len(gain.states)))))
    function = definitions({_SIGNATURE: body.after("(void)x;")})
    states = names("carleman_state_names[CARLEMAN_STATES]", gain.states)
    inputs = names("carleman_input_names[CARLEMAN_INPUTS]", gain.inputs)
    sizes = {"states": len(gain.states), "inputs": len(gain.inputs)}
    return _DECLARATIONS.format(signature=_SIGNATURE, **sizes), f"{states}{inputs}\n{function}"


def names(array: str, texts: Sequence[str]) -> str:
    return f"const char *const {array} = {initialiser(map(string, texts))};\n"
