"""What the coordinator decides: who may thrust, which gain is flown, and how the mission goes."""
