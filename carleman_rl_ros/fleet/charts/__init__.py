"""What people mark on the water, and the files that hold it: positions, zones and orders."""
