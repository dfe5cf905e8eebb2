"""Errors whose message tells the user the cause and the fix."""

from ..common.problems import UnspokenError


class ParadigmError(UnspokenError):
    """A protocol cannot be read or presented."""


class ProtocolError(ParadigmError, ValueError):
    """The protocol is wrong. The message has one line per mistake."""


class DisplayError(ParadigmError):
    """The screen or the sound cannot be used as asked."""
