# Another vessel, as a radar, a camera or AIS has it.
string name          # the same in every report of it
float64[2] position  # x, y in the frame of its list
float64[2] velocity  # m/s east and north, over the ground
float64 length       # m; 0 if it is not known
float64 age          # s since that position was measured
