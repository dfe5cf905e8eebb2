"""Chooses a sound device, and the host API through which PortAudio reaches it."""

from dataclasses import dataclass
from typing import Any, Literal

from ...common.problems import Problem
from ..errors import DisplayError

# On Windows, PortAudio's own default is MME, whose clock is wrong. DirectSound reports no
# times. WDM-KS comes last because it takes the device away from all other programs.
_PREFERRED_APIS = ("wasapi", "core audio", "alsa", "mme", "directsound")
_MME_NAME_LENGTH = 31

Direction = Literal["output", "input"]


@dataclass(frozen=True)
class SoundChoice:
    """Parts of the names of a device and a host API. None leaves the choice open."""

    device: str | None = None
    api: str | None = None


@dataclass(frozen=True)
class SoundDevice:
    """A device under one host API. Windows lists each device once for each API."""

    index: int
    name: str
    api: str
    rate: int
    channels: int
    is_default: bool


def portaudio() -> Any:
    """The module ``sounddevice``."""
    try:
        import sounddevice
    except OSError:
        fix = "On Debian run: sudo apt-get install libportaudio2"
        raise DisplayError(Problem("no-portaudio", "PortAudio is missing.", fix)) from None
    return sounddevice


def sound_devices(direction: Direction = "output") -> list[SoundDevice]:
    """All devices, with those of the best host API first."""
    library = portaudio()
    apis = library.query_hostapis()
    devices = [
        SoundDevice(
            index,
            info["name"],
            apis[info["hostapi"]]["name"],
            round(info["default_samplerate"]),
            info[f"max_{direction}_channels"],
            index == apis[info["hostapi"]][f"default_{direction}_device"],
        )
        for index, info in enumerate(library.query_devices())
        if info[f"max_{direction}_channels"]
    ]

    def rank(device: SoundDevice) -> int:
        names = (n for n, api in enumerate(_PREFERRED_APIS) if api in device.api.lower())
        return next(names, len(_PREFERRED_APIS))

    return sorted(devices, key=rank)


def matching_devices(choice: SoundChoice, direction: Direction = "output") -> list[SoundDevice]:
    """The chosen device under each host API that fits, the best first.

    Raises ValueError, with the cause, if there is none or the name fits several devices.
    """
    devices = sound_devices(direction)
    fitting = [d for d in devices if (choice.api or "").lower() in d.api.lower()]
    if devices and not fitting:
        apis = ", ".join(dict.fromkeys(device.api for device in devices))
        raise ValueError(f"there is no host API '{choice.api}' among: {apis}")
    names = ", ".join(dict.fromkeys(f"'{device.name}'" for device in fitting))
    if choice.device is None:
        if defaults := [device for device in fitting if device.is_default]:
            return defaults
        raise ValueError(f"none of {names} is the default" if names else "none was found")
    wanted = choice.device.lower()
    named = [d for d in fitting if d.name.lower() in (wanted, wanted[:_MME_NAME_LENGTH])]
    named = named or [device for device in fitting if wanted in device.name.lower()]
    if not named:
        raise ValueError(f"there is no '{choice.device}' among: {names or 'no devices'}")
    if len(rivals := [f"'{d.name}'" for d in named if d.api == named[0].api]) > 1:
        raise ValueError(f"'{choice.device}' could be {' or '.join(rivals)}")
    return named
