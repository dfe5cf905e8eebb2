"""Errors whose message tells the user the cause and the fix."""

from ..common.problems import UnspokenError


class LabError(UnspokenError):
    """A command or a session cannot go on."""
