# Those error states of a boat that one receiver's gain rows read.
builtin_interfaces/Time stamp
uint8 mask         # bit i is set if state i of (x, y, heading, v1, v2, r) is carried
float64[] values   # the states carried, in that order
