"""Logs of timed messages: bags, and what autopilots and ground stations record."""
