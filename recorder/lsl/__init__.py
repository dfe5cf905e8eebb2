"""Lab Streaming Layer: finding streams, reading them and replaying files."""

from .config import (
    allow_network,
    library,
    local_clock,
    open_outlet,
    own_config,
    search_hint,
    uses_network,
)

__all__ = [
    "allow_network",
    "library",
    "local_clock",
    "open_outlet",
    "own_config",
    "search_hint",
    "uses_network",
]
