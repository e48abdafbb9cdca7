"""Stand-ins for real vessels, which speak their topics or MAVLink."""
