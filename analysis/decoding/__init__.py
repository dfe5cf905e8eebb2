"""Cross-validation without leaks, its permutation tests, and the controls."""

SESSION = "study_session"
"""The metadata column in which a study names sessions. Items may have a field ``session``."""
