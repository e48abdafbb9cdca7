"""AIS as NMEA sentences, from a receiver or a recording."""
