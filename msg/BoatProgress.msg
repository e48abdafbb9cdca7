# One boat's task and how it stands. A figure that is not known is NaN.
string name
string group                # "formation", or the boat's own name while it is by itself
string task                 # its group's order, in words; empty once that has ended
string state                # idle, planning, waiting, paused, under_way, on_station or out
string waiting              # why it does not get on; empty if it does
float64 progress            # the share of the order's way that is behind it, from 0 to 1
float64 distance_remaining  # m
float64 time_remaining      # s
float64[3] pose             # x, y, heading, as last measured
float64 speed               # m/s over the ground
float64 latitude            # degrees, where the scenario has a datum
float64 longitude
float64 battery             # the share of its charge that is left, from 0 to 1
float64 age                 # s since that pose was measured
string phase                # as in BoatStatus; empty if it is not heard
string cause                # as in BoatStatus
string alarm                # what it will meet if it drifts on, and when
