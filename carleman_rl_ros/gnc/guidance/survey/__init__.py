"""A survey's lines, what is covered of them, who sails which, and by what path."""
