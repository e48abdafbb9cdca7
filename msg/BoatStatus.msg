# A boat at one tick. In lock-step this also tells the coordinator that the tick is done.
builtin_interfaces/Time stamp
string phase            # hold, explore, wait_for_gain, sail, on_station or safe_stop
float64[6] state        # x, y, heading, v1, v2, r, as measured; NaN before the first measurement
float64[3] thrust       # as applied
float64 error_m         # distance from the target
float64 error_rad       # heading error, wrapped
float64 data_age        # s since the last good measurement
float64 stopping_m      # distance that the boat needs to stop
uint32 gain_version     # the gain in use; 0 for none
uint32 ready_version    # the newest gain for which all links are open
bool fallback           # a link is silent, so the boat uses a gain that needs no neighbour
uint8 level             # 0 well, 1 warning, 2 error, as in diagnostic_msgs/DiagnosticStatus
string health           # what is wrong, if anything
string cause            # why it does not follow its gain, as a code; docs/reference.md lists them
string neutral          # with zero thrust: "shown" by the vessel's outputs, "sent" to it, or empty
float64[3] thrust_limit # the vessel's own, today; infinite where there is none
uint64 coordinator      # the run of the coordinator that it obeys; 0 for none
uint64 ticket           # what a start must name to count; new after every takeover
float64 ticket_age      # s since the last thing that only a later start may clear
uint32 starts           # that coordinator's count of starts, at the last that the boat took
uint32 stops            # its count of stops, as last heard
uint64 ignored          # the run of another coordinator that it hears; 0 for none
float64 mismatch        # how far its model is out, as a share of its thrust; NaN until it has sailed
uint32 samples          # of its sailing, sent as its model no longer held
float64[3] target       # x, y, heading at which it is to be now; error_m and error_rad are from this
uint64 plan_ticket      # what a Reference must name to count; new whenever the boat has not sailed
uint32 reference        # the sequence of the Reference that it follows; 0 for none
bool ordered            # some coordinator has sent it from its scenario's target
float64 slow_error_m    # error_m without the waves' own motion
float64[2] waves        # RMS of that motion, in m and in m/s, as it has found while sailing
float64[2] wave_velocity # the part of v1 and v2 that is that motion now
float64 battery         # the share of its charge that is left, from 0 to 1; NaN if it is not known
float64[2] drift        # m/s east and north at which it would drift with no thrust, as last estimated
bool recovering         # a guard has stopped it, and it backs off to go on by itself
float64[3] true_pose    # x, y, heading of a simulated boat, without its sensors' errors; else NaN
float64 along_error_m   # the part of its error that is along its reference's way; negative if behind
