"""Publishes a BrainFlow board (OpenBCI, Muse, Unicorn and others) as an LSL stream."""
