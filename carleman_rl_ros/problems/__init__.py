"""Plants and logs that users bring: problem files, their equations and their data."""
