"""Evidence that a fleet's controller settles: fresh starts on drawn hulls, and linear margins."""
