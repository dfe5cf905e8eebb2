"""Plays a plan, and sends its markers and trigger codes."""
