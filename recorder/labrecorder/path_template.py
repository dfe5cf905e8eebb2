"""LabRecorder's file name templates, held inside one study folder."""

import itertools
import re
from pathlib import Path, PureWindowsPath

from ..errors import RecorderError

BIDS_TEMPLATE = "sub-%p/ses-%s/%m/sub-%p_ses-%s_task-%b[_acq-%a]_run-%r_%m.xdf"
MAX_TEXT = 200
_PLACEHOLDERS = {
    "p": "participant",
    "s": "session",
    "b": "task",
    "a": "acquisition",
    "m": "modality",
}
_DEFAULTS = {"participant": "P001", "session": "S001", "task": "Default", "modality": "eeg"}
_NOT_IN_NAMES = re.compile(r'[\x00-\x1f\x7f<>:"|?*]')


class PathTemplate:
    """The state that LabRecorder's ``filename`` command sets."""

    def __init__(self, study: Path) -> None:
        self._study = self._root = study.resolve()
        self._template = BIDS_TEMPLATE
        self._values = {"acquisition": "", **_DEFAULTS}
        self._run: int | None = None

    def update(self, text: str) -> None:
        """Take options written as ``{key:value}``. Valid ones apply even if another fails."""
        options = re.findall(r"\{(\w+):([^}]*)\}", text)
        faults = [] if options else ["Write the file name's options as in {participant:P01}."]
        for key, value in options:
            try:
                self._set(key.lower(), value.strip())
            except RecorderError as error:
                faults.append(str(error))
        if faults:
            raise RecorderError(" ".join(faults))

    def next_path(self) -> Path:
        """Where the next recording goes. Without a given run, the counter takes a free number."""
        if self._run is not None or not re.search("%[nr]", self._template):
            return self._path(self._run or 0)
        return next(path for n in itertools.count(1) if not (path := self._path(n)).exists())

    def _set(self, key: str, value: str) -> None:
        if len(value) > MAX_TEXT * (5 if key == "root" else 1):
            raise RecorderError(f"The {key} is too long. The limit is {MAX_TEXT} characters.")
        if key == "root":
            self._root = self._inside(self._study, value)
        elif key == "run":
            if not re.fullmatch(r"[0-9]{1,6}", value):
                raise RecorderError(f"The run '{value}' is not a whole number.")
            self._run = int(value)
        elif key == "template":
            if not value or _NOT_IN_NAMES.search(value):
                raise RecorderError(
                    f"The template '{value}' is not a path inside the study folder."
                )
            self._inside(self._root, value)
            # LabRecorder writes templates and modalities in lower case, and scripts expect that.
            self._template = value.lower()
        elif key in self._values:
            if _NOT_IN_NAMES.search(value) or re.search(r"[/\\]|^\.+$", value):
                raise RecorderError(f"The {key} '{value}' cannot be part of a file name.")
            value = value.lower() if key == "modality" else value
            self._values[key] = value or _DEFAULTS.get(key, "")
        else:
            known = ", ".join(["root", "template", "run", *self._values])
            raise RecorderError(f"'{key}' is not an option of a file name. These are: {known}.")

    def _path(self, run: int) -> Path:
        values = {letter: self._values[key] for letter, key in _PLACEHOLDERS.items()}
        values |= dict.fromkeys("nr", f"{run:03d}")
        template = self._template.replace("[_acq-%a]", "_acq-%a" if values["a"] else "")
        name = re.sub("%([psbamnr])", lambda match: values[match[1]], template)
        return self._inside(self._root, name if name.endswith(".xdf") else f"{name}.xdf")

    def _inside(self, base: Path, text: str) -> Path:
        try:
            path = (base / text.replace("\\", "/")).resolve()
        except (OSError, ValueError):
            raise RecorderError(f"'{text}' is not a path.") from None
        foreign_drive = PureWindowsPath(text).drive and not Path(text).is_absolute()
        if foreign_drive or not path.is_relative_to(self._study):
            raise RecorderError(
                f"'{text}' is outside the study folder {self._study}, so it is not used. Start "
                "the recorder with a --study that holds it."
            )
        return path


def set_aside(path: Path) -> Path:
    """Rename a recording as LabRecorder does when its name is needed again. Gives the new name."""
    names = (path.with_stem(f"{path.stem}_old{n}") for n in itertools.count(1))
    return path.rename(next(name for name in names if not name.exists()))
