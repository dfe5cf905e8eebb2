"""Moved to attempts.py."""

from .attempts import Attempt

__all__ = ["Attempt"]
