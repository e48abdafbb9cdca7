"""What runs on one boat: navigation, guidance, control and guards."""
