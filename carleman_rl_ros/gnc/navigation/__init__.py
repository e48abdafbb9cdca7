"""What a boat makes of its measurements: slow motion, wave motion and steady force."""
