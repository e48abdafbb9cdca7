# What the coordinator wants of the boats. It is also the coordinator's heartbeat.
bool begin                # every boat has been heard, or the wait for the others is over
bool started              # the operator has let real vessels thrust
bool stopped              # the stop service was called; latched until start is called
uint32 starts             # counts calls of the start service, each of which clears the boats' own stops
uint32 active_version     # the gain that boats shall use
uint32 rejected_version   # the newest gain that some learner could not make
string[] halted           # boats that are too close to another, or to the fence of an order
string[] halt_reasons
uint64 run                # differs each time a coordinator starts; a boat obeys one run at a time
float64 age               # s since that run began, by which a late or repeated command is known
uint32 followers          # how many boats obey it
uint32 stops              # counts calls of the stop service
uint64[] tickets          # for each boat, the ticket that the last start named; 0 for none
uint64[] gain_digests     # for each boat, of the rows that passed the check; 0 for station keeping
bool guided               # a boat that has no Reference holds its spot, and does not make for its target
string[] halt_causes      # one for each halted boat, as in BoatStatus
string[] boats            # the scenario's boats and then the newcomers, in the order of the lists here
uint32 newcomers          # how many have joined that the scenario does not name; they never explore
uint32[] groups           # for each boat, a number for its group; only boats of one group are linked
float64[] halt_retreats   # x, y for each halted boat, to which it is to back off
