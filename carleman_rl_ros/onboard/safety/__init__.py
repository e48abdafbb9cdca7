"""What stops a boat whatever its controller asks, and how it goes on."""
