# What one source sees of other vessels. An empty list shows that the source is alive.
string source
string frame_id "map"   # or wgs84, in which x is the longitude and y the latitude, in degrees
Ship[] ships
