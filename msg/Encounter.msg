# A ship near the fleet, and what is done about it.
Ship ship                  # where it is predicted to be now
string boat                # the boat that it comes nearest to
float64 closest_approach   # m, as predicted
float64 time_to_closest    # s
string action              # what boats do about it, in words; empty if they need do nothing
