"""BrainFlow's boards: their names, their connection settings and their channels."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

from ...common.problems import Problem, closest, suggest
from ..errors import RecorderError
from ..xdf import Channel

_OWN_OPTIONS = ("channels", "config")
_NEED_SERIAL_PORT = ("cyton", "cyton-daisy", "ganglion", "freeeeg32", "freeeeg128", "ironbci-32")
# In this order, because BrainFlow lists an input under every use that it could have.
_ELECTRODES = ("eeg", "eog", "emg", "ecg")
_SENSORS = {
    "accel": "ACC",
    "gyro": "GYRO",
    "ppg": "PPG",
    "eda": "EDA",
    **dict.fromkeys(
        "magnetometer rotation optical temperature resistance analog other".split(), "MISC"
    ),
}


@cache
def brainflow() -> Any:
    """BrainFlow's module ``board_shim``."""
    try:
        from brainflow import board_shim
    except ImportError:
        text = "--board needs BrainFlow, which is not installed."
        fix = 'Install the extra: pip install "unspoken[boards]"'
        raise RecorderError(Problem("no-brainflow", text, fix)) from None
    # On Python 3.11 BrainFlow finds its library through pkg_resources, which setuptools dropped.
    vars(board_shim)["files"] = lambda _: resources.files("brainflow")
    return board_shim


def board_ids() -> dict[str, int]:
    """BrainFlow's number for each board, by a name such as ``cyton-daisy``."""
    members = brainflow().BoardIds.__members__
    return {_short(name): board.value for name, board in members.items() if name != "NO_BOARD"}


def _short(name: str) -> str:
    name = name.strip().lower().replace("_", "-").replace(" ", "-").replace("-board", "")
    return name.removesuffix("-file")


def board_name(typed: str) -> str:
    """The board that a name, BrainFlow's constant or its number stands for."""
    ids = board_ids()
    for name, number in ids.items():
        if _short(typed).replace("-", "") == name.replace("-", "") or typed == str(number):
            return name
    family = [name for name in ids if name.startswith(_short(typed))]
    meant = " or ".join(family) or closest(_short(typed), ids)
    hint = f"Did you mean {meant}? " if meant else ""
    text, fix = f"BrainFlow has no board '{typed}'.", f"{hint}'unspoken devices' lists them."
    raise RecorderError(Problem("no-such-board", text, fix))


@dataclass(frozen=True)
class Board:
    """A board, and how to connect to it."""

    name: str
    options: dict[str, str] = field(default_factory=dict)
    """BrainFlow's input parameters, and ``channels`` and ``config``."""

    @classmethod
    def checked(cls, typed: str, options: Mapping[str, str]) -> "Board":
        """Raises RecorderError for a mistake that shows without connecting."""
        board = cls(board_name(typed), dict(options))
        needs_port = board.name in _NEED_SERIAL_PORT or board.name.endswith("-bled")
        if needs_port and not options.get("serial_port"):
            text = f"The board '{board.name}' needs the serial port of its cable or dongle."
            fix = "Give it with --board-port. 'unspoken devices' lists the ports."
            raise RecorderError(Problem("board-port", text, fix))
        if board.name in ("playback", "streaming") and "master_board" not in options:
            raise RecorderError(
                f"The board '{board.name}' must be told which board the samples come from, as in "
                "--board-option master_board=cyton."
            )
        if board.name == "playback" and not Path(options.get("file", "")).is_file():
            raise RecorderError(
                f"The playback board has no file '{options.get('file', '')}'. Give one that "
                "BrainFlow wrote, as in --board-option file=rest.csv."
            )
        board.parameters()
        board.channels()
        return board

    @property
    def model(self) -> str:
        """The board that made the samples, which differs for a playback."""
        return board_name(self.options.get("master_board", self.name))

    @property
    def counter_wrap(self) -> int | None:
        """After how many numbers the packet counter starts again, where that is known."""
        families = {"ganglion-wifi": 256, "ganglion": 100, "muse": 2**16}
        return next((n for name, n in families.items() if self.model.startswith(name)), None)

    def parameters(self) -> Any:
        """The options as BrainFlow takes them."""
        parameters = brainflow().BrainFlowInputParams()
        for key, text in self.options.items():
            if key == "master_board":
                parameters.master_board = board_ids()[self.model]
            elif isinstance(default := vars(parameters).get(key), int):
                if not (text.isdecimal() and int(text) < 2**31):
                    raise RecorderError(f"The board option {key} is '{text}'. Give a whole number.")
                setattr(parameters, key, int(text))
            elif default is not None:
                setattr(parameters, key, text)
            elif key not in _OWN_OPTIONS:
                hint = suggest(key, [*vars(parameters), *_OWN_OPTIONS])
                raise RecorderError(f"'{key}' is not a board option. {hint}")
        return parameters

    def description(self) -> dict[str, Any]:
        """BrainFlow's description of the board's main stream."""
        try:
            return brainflow().BoardShim.get_board_descr(board_ids()[self.model])
        except OSError as error:
            text = f"BrainFlow's library cannot be loaded ({error})."
            fix = "Run: pip install --force-reinstall brainflow"
            raise RecorderError(Problem("no-brainflow", text, fix)) from None

    def channels(self) -> dict[int, Channel]:
        """The channel in each of BrainFlow's rows: electrodes, other sensors, then the counter."""
        described, rows = self.description(), dict[int, Channel]()
        # BrainFlow converts to microvolts, except for these. Their unit is told from the signal.
        unit = "" if self.model.startswith(("ant-neuro", "gforce")) else "microvolts"
        for kind in _ELECTRODES:
            own = [row for row in described.get(f"{kind}_channels", []) if row not in rows]
            names = described.get(f"{kind}_names", "").split(",")
            if len(names) != len(own) or not all(names):
                prefix = "ch" if kind == "eeg" else kind.upper()
                names = [f"{prefix}{number}" for number in range(1, len(own) + 1)]
            rows |= {r: Channel(n, kind.upper(), unit) for r, n in zip(own, names, strict=True)}
        rows = self._renamed(dict(sorted(rows.items())))
        if self.model.startswith("ant-neuro"):
            rows[described["other_channels"][0]] = Channel("Trigger", "STIM")
        for sensor, kind in _SENSORS.items():
            own = [row for row in described.get(f"{sensor}_channels", []) if row not in rows]
            rows |= {row: Channel(f"{sensor.title()}{n}", kind) for n, row in enumerate(own, 1)}
        for key, label in (("battery_channel", "Battery"), ("package_num_channel", "Counter")):
            if key in described:
                rows[described[key]] = Channel(label, "MISC")
        return rows

    def _renamed(self, electrodes: dict[int, Channel]) -> dict[int, Channel]:
        if "channels" not in self.options:
            return electrodes
        names = [name.strip() for name in self.options["channels"].split(",")]
        if len(names) != len(electrodes) or not all(names) or len(set(names)) < len(names):
            raise RecorderError(
                f"The board '{self.model}' has {len(electrodes)} electrodes, so its option "
                f"'channels' needs {len(electrodes)} different names, separated by commas."
            )
        renamed = {}
        for (row, channel), name in zip(electrodes.items(), names, strict=True):
            kind = next((k.upper() for k in _ELECTRODES if k in name.lower()), channel.type)
            renamed[row] = Channel(name, kind, channel.unit)
        return renamed
