"""The carleman-rl command, one file for each sub-command."""
