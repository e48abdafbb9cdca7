# The survey in force, or the last one, and what the measured tracks have covered of it.
builtin_interfaces/Time stamp
Zone[] area            # with its holes, which are not kept in
float64 spacing        # m
float64[] lines        # x, y of one end and x, y of the other, line after line
float64[] covered      # for each covered stretch: its line's number, and from and to in m along it
float64[] line_errors  # m RMS across each line; NaN for one that has not been sailed
float64[] line_speeds  # m/s over the ground on each line
float64 share          # of the water that can be reached, from 0 to 1
