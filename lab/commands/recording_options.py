"""Moved to ``options``."""

from .options import add_address, add_streams, add_study, add_wait  # noqa: F401
