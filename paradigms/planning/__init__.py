"""Compiles a protocol and a seed to a list of phases."""
