"""Lab Streaming Layer. This module loads liblsl, which by default searches this computer only."""

import os
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from ..errors import RecorderError
from ..xdf import StreamHeader

# liblsl cycles through a pool of samples, by default 5 s of them, and grows it at need. A pool that
# fits the processor's cache saves CPU time and memory at high rates.
TUNING = "[tuning]\nInletBufferReserveMs = 200\n"
# On loopback, only outlets within the range of ports are found, and one session with a console
# and a microphone needs more than the default 32.
# Only ';' may start a comment here: on any parse error liblsl falls back to broadcasting.
LOCAL_CONFIG = """\
[ports]
IPv6 = disable
PortRange = 128
[multicast]
ResolveScope = machine
Interfaces = {127.0.0.1}
ListenAddress = 127.0.0.1
[lab]
KnownPeers = {127.0.0.1}
[log]
level = -3
"""
NETWORK_CONFIG = "[log]\nlevel = -3\n"

_network = False


def allow_network(allowed: bool) -> None:
    """Choose whether to look beyond this machine. It has no effect once LSL has been used."""
    global _network  # noqa: PLW0603  liblsl itself reads its settings once per process
    _network = allowed


def uses_network() -> bool:
    return _network


def own_config() -> Path | None:
    """The user's LSL configuration file, which always takes precedence."""
    if named := os.environ.get("LSLAPICFG"):
        if not Path(named).is_file():
            raise RecorderError(
                f"LSLAPICFG names {named}, which is not a file, so LSL would search the whole "
                "network. Mend or unset the variable."
            )
        return Path(named)
    places = [Path(), Path.home() / "lsl_api", Path("/etc/lsl_api")]
    return next((p / "lsl_api.cfg" for p in places if (p / "lsl_api.cfg").is_file()), None)


def search_hint() -> str:
    """What to try when a stream may be on another computer."""
    if config := own_config():
        return f"The search follows {config}, which takes the place of --network."
    if _network:
        return "With --network, both computers must share a network, and no firewall may block LSL."
    return "If it runs on another computer, add --network."


@cache
def library() -> Any:
    """pylsl, configured. Every use of LSL goes through here."""
    config = own_config()
    try:
        import pylsl
    except (OSError, RuntimeError) as error:
        raise RecorderError(
            f"liblsl could not be loaded ({error}). Run: pip install --force-reinstall pylsl"
        ) from None
    if config is None:
        pylsl.set_config_content((NETWORK_CONFIG if _network else LOCAL_CONFIG) + TUNING)
    return pylsl


def local_clock() -> float:
    return library().local_clock()


def open_outlet(header: StreamHeader) -> Any:
    """Publish a stream with this header."""
    pylsl = library()
    info = pylsl.StreamInfo(
        header.name, header.type, header.channel_count, header.rate, header.format, header.source_id
    )
    _copy_children(header.desc, info.desc())
    return pylsl.StreamOutlet(info)


def _copy_children(source: Element, target: Any) -> None:
    for child in source:
        if len(child):
            _copy_children(child, target.append_child(child.tag))
        else:
            target.append_child_value(child.tag, child.text or "")
