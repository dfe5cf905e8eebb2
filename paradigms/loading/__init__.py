"""Finds, reads and validates protocol files and their item lists."""
