# What every boat is doing, twice a second.
builtin_interfaces/Time stamp
string status          # of the mission: running, done or failed
string message         # why it is done or has failed
BoatProgress[] boats
Encounter[] encounters # the nearest ships
string traffic_alarm   # a feed that is quiet, or a ship that a boat may not keep clear of
