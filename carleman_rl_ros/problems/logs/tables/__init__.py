"""Logs that are columns beside a column of time: CSV and MATLAB files."""
