"""Errors whose message tells the user the cause and the fix."""

from ..common.problems import UnspokenError


class AnalysisError(UnspokenError, ValueError):
    """The data cannot be analysed as asked."""
