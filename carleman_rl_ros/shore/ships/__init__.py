"""Other vessels: what is heard of them, and how near they come."""
