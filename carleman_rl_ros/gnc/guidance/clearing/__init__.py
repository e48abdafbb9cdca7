"""The geometry of keeping clear: paths that avoid the shore and each other, with no clock."""
