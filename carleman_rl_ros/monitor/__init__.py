"""The live display, in rqt or in a window of its own."""
