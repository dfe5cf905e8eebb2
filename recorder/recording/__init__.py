"""Records LSL streams to an XDF file, and reports their health."""
