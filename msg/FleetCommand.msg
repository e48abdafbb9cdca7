# What the coordinator wants of the boats. It is also the coordinator's heartbeat.
bool begin                # every boat has been heard, or the wait for the others is over
bool started              # the operator has let real vessels thrust
bool stopped              # the stop service was called; latched until start is called
uint32 starts             # counts calls of the start service, each of which clears the boats' own stops
uint32 active_version     # the gain that boats shall use
uint32 rejected_version   # the newest gain that some learner could not make
string[] halted           # boats that are too close to another
string[] halt_reasons
