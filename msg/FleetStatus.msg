# The fleet as a whole, for displays.
builtin_interfaces/Time stamp
string[] boats
string[] drivers
float64[] targets      # x, y, heading of each boat
string mode            # central or distributed
string topology        # of the gain in use, as the parameter takes it
float64 sparsity
bool[] allowed         # [receiver * boats + sender]: whether that topology allows the link
bool on_station
float64[] event_times  # s; the latest events, oldest first
string[] events
