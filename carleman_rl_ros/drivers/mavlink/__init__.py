"""An ArduPilot Rover with an omni frame, over MAVLink."""
