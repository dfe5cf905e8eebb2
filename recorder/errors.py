"""Errors whose message tells the user the cause and the fix."""

from ..common.problems import UnspokenError


class RecorderError(UnspokenError):
    """A stream cannot be found or recorded, or a recording cannot be read."""


class XdfError(RecorderError, ValueError):
    """A file is not XDF, or holds nothing that can be read."""
