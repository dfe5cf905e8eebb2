"""Moved to ``health``."""

from .health import RecorderStatus, StreamStatus  # noqa: F401
