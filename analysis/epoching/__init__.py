"""Labelled epochs from recordings."""

# Pydantic looks through every loaded module to define a model, so this is quickest before MNE.
from ...paradigms.schema import protocol  # noqa: F401
