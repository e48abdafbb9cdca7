# The fleet as a whole, for displays.
builtin_interfaces/Time stamp
string[] boats
string[] drivers
float64[] targets      # x, y, heading at which each boat is to end, by the order in force
string mode            # central or distributed
string topology        # of the gain in use, as the parameter takes it
float64 sparsity
bool[] allowed         # [receiver * boats + sender]: whether that topology allows the link
bool on_station
float64[] event_times  # s; the latest events, oldest first
string[] events
string[] event_codes   # one for each event; docs/reference.md lists them
uint64 run             # of the coordinator, as in FleetCommand
string status          # of the mission: running, done or failed
string failure         # if it has failed, the cause and a remedy
string rejection       # why the gain of FleetCommand's rejected_version was not used
Zone[] zones           # the fences and obstacles in force
float64[] route        # x, y of the waypoints of the order in force
float64[] planned      # x, y along the planned tracks: as many for each boat, boat after boat
string order           # the order in force, in words; empty once it has ended
string waiting         # what that order waits for, if anything
float64[] datum        # latitude and longitude of the map's origin; empty if the scenario has none
float64 route_speed    # m/s, of a route that states none
