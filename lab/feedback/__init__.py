"""The decoder inside a protocol's phases: running it, training it in a break, and replaying it."""
