"""What the monitor draws, in Qt."""
