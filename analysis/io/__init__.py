"""Recordings of any lab, in volts and on one time line."""
