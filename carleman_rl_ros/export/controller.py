"""carleman_controller.c and its header."""

from __future__ import annotations

from collections.abc import Sequence

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.export.boat import ExportedBoat
from carleman_rl_ros.export.c_text import Assignments, definitions, initialiser, number
from carleman_rl_ros.export.gain import names
from carleman_rl_ros.export.memory import Memory
from carleman_rl_ros.export.symbols import read, written
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.vessel.allocation import Thruster
from carleman_rl_ros.vessel.states import Measurement

_DECLARATIONS = """\
/* Each period: carleman_observe, exchange errors with the neighbours, then carleman_control.
 * Units are m, rad, s, N and N m. Poses are (east, north, heading anticlockwise from east), and
 * velocities and thrust are (ahead, to port, anticlockwise). This has none of a node's guards. */

#define CARLEMAN_PERIOD {period} /* s, for which the gain was checked and the filters are tuned */
#define CARLEMAN_BOATS {boats}
#define CARLEMAN_BOAT {boat} /* this one */
#define CARLEMAN_THRUSTERS {thrusters}

extern const char *const carleman_boat_names[CARLEMAN_BOATS];
/* Bit s is set where this boat reads state s of another. */
extern const unsigned char carleman_links[CARLEMAN_BOATS];
/* The scenario's target, at rest. */
extern const double carleman_target[9];

typedef struct {{
    double memory[{memory}];
    double time;
    int observed;
}} carleman_controller;

/* Call this first, and whenever the boat has been without this controller's thrust. */
void carleman_reset(carleman_controller *controller);

/* Take a measured pose and velocity over the ground. `target` is a pose, with its three rates and
 * three accelerations in the map frame. `error` is for the boats that listen to this one.
 * Returns 0, or 1 if a number is not finite or the time has not risen; then nothing is kept. */
int carleman_observe(carleman_controller *controller, double time, const double state[6],
                     const double target[9], double error[6]);

/* `errors` has six for each boat in turn, as its carleman_observe gave them. Only those in
 * carleman_links are read. Returns 0, or 1 with zero thrust if the last carleman_observe failed
 * or has been answered already, or the thrust is not finite. */
int carleman_control(carleman_controller *controller, const double *errors, double thrust[3]);
"""
_ALLOCATE = """\
void carleman_allocate(carleman_controller *controller, const double thrust[3],
                       double forces[CARLEMAN_THRUSTERS], double azimuths[CARLEMAN_THRUSTERS])"""
_ALLOCATION = f"""
extern const char *const carleman_thruster_names[CARLEMAN_THRUSTERS];

/* Share carleman_control's thrust among the thrusters, within their limits and rates of turn. */
{_ALLOCATE};
"""
_FUNCTIONS = """\
static int finite_all(const double *values, int count)
{{
    while (count > 0 && isfinite(values[count - 1])) --count;
    return count == 0;
}}

void carleman_reset(carleman_controller *controller)
{{
    static const double initial[] = {initial};
    for (int i = 0; i < {memory}; ++i) controller->memory[i] = initial[i];
    controller->time = -HUGE_VAL;
    controller->observed = 0;
}}

int carleman_observe(carleman_controller *controller, double time, const double state[6],
                     const double target[9], double error[6])
{{
    controller->observed = isfinite(time) && time > controller->time && finite_all(state, 6)
                           && finite_all(target, 9);
    if (!controller->observed) return 1;
    controller->time = time;
    find_gyro_bias(controller->memory, time, state);
    observe(controller->memory, time, state, target, error);
    return 0;
}}

int carleman_control(carleman_controller *controller, const double *errors, double thrust[3])
{{
    int sound = controller->observed;
    controller->observed = 0;
    for (int i = 0; i < 6 * CARLEMAN_BOATS; ++i) {{
        if (carleman_links[i / 6] >> i % 6 & 1) sound = sound && isfinite(errors[i]);
    }}
    if (sound) control(controller->memory, errors, thrust);
    if (sound && finite_all(thrust, 3)) return 0;
    thrust[0] = thrust[1] = thrust[2] = 0.0;
    return 1;
}}
"""


def controller_code(
    scenario: Scenario, gain: Gain, boat: int, thrusters: Sequence[Thruster]
) -> tuple[str, str]:
    """The declarations and the definitions."""
    exported, count = ExportedBoat(scenario, gain, boat, thrusters), len(scenario.boats)
    memory = Memory(exported, "memory")

    def seen() -> Measurement:
        return Measurement(read("time"), read("state", 6))

    def find_gyro_bias() -> Assignments:
        exported.find_gyro_bias(seen())
        return {}

    def observe() -> Assignments:
        return written("error", exported.observe(seen(), read("target", 9)))

    def control() -> Assignments:
        return written("thrust", exported.thrust(read("errors", 6 * count).reshape(count, 6)))

    def allocate() -> Assignments:
        given = exported.allocate(read("thrust", 3))
        return written("forces", given.forces) | written("azimuths", given.azimuths)

    measured = "double *memory, double time, const double *state"
    functions = {
        f"static void find_gyro_bias({measured})": memory.block(find_gyro_bias),
        f"static void observe({measured}, const double *target, double *error)": memory.block(
            observe
        ),
        "static void control(double *memory, const double *errors, double *thrust)": memory.block(
            control
        ).after("(void)errors;"),
    }
    links = (str(exported.rows.needs.get(sender, 0)) for sender in range(count))
    target = map(number, [*scenario.targets[boat], *[0.0] * 6])
    tables = (
        names("carleman_boat_names[CARLEMAN_BOATS]", scenario.names)
        + f"const unsigned char carleman_links[CARLEMAN_BOATS] = {initialiser(links)};\n"
        + f"const double carleman_target[9] = {initialiser(target)};\n"
    )
    sizes = {"boats": count, "thrusters": len(thrusters), "memory": len(memory.initial)}
    header = _DECLARATIONS.format(period=number(scenario.mission.period), boat=boat, **sizes)
    if thrusters:
        functions[_ALLOCATE] = memory.block(allocate).after("double *memory = controller->memory;")
        tables += names("carleman_thruster_names[CARLEMAN_THRUSTERS]", [t.name for t in thrusters])
        header += _ALLOCATION
    public = _FUNCTIONS.format(initial=initialiser(map(number, memory.initial)), **sizes)
    return header, "\n".join([tables, definitions(functions), public])
