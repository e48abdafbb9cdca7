# One batch of what a boat measured and applied while exploring, or one sample of its sailing.
uint64 run               # differs each time the boat's process starts
uint32 round             # counts from 0; only on-policy learning has several
uint32 sequence          # counts the batches of a run from 0
bool last                # this batch ends its round
float64[] times          # s
float64[] states         # x, y, heading, v1, v2, r at each time, in the map and body frames
float64[] input_times    # s; an input holds until the next
float64[] inputs         # tau1, tau2, tau3 from each input time
float64[] inverse_mass   # the input matrix, 3 by 3, row by row; empty if it is not known
float64[3] thrust_limit  # infinite where there is none, and 0 in sway with no sway thrust
float64[] propulsion     # with no sway thrust: ahead and astern in N, arm in m, 1 if it turns at rest
