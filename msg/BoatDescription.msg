# What a coordinator needs of a boat that its scenario does not name.
string fleet      # the fingerprint of the boat's own scenario, as in BoatGain
string boat       # its entry in that scenario as JSON, without its driver's options
float64[] datum   # that scenario's; empty if it has none
