"""A microphone as an LSL stream."""
