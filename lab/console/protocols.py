"""The protocols on offer. The page chooses among them by key, and never names a path."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...paradigms.errors import ProtocolError
from ...paradigms.loading.protocol_file import ProtocolFile, load_protocol
from ...paradigms.loading.shipped import shipped_protocols
from ...paradigms.planning.plan import make_plan
from ...paradigms.schema.quantities import spell_duration
from ..errors import LabError
from .study import StudyFolder

OWN, SHIPPED = "This study", "Shipped with Unspoken"


class Protocols:
    """Those named on the command line, those in the study folder, and the shipped ones."""

    def __init__(self, study: StudyFolder, named: Sequence[str]) -> None:
        self._study = study
        self._named = [load_protocol(name).path.resolve() for name in named]

    def listing(self) -> list[dict[str, str]]:
        """For the menu."""
        return [{"key": key, "group": group} for key, (group, _) in self._files().items()]

    def load(self, key: str) -> ProtocolFile:
        """Raises ProtocolError with the file's mistakes."""
        if key not in (files := self._files()):
            raise LabError("That protocol is not on offer. Reload the page.")
        return load_protocol(files[key][1], check_fonts=True)

    def named(self, name: str) -> ProtocolFile:
        """The first on offer that has this ``name``, as a recording gives it."""
        for _, path in self._files().values():
            try:
                if (source := load_protocol(path)).protocol.name == name:
                    return source
            except ProtocolError:
                continue
        raise LabError(
            f"No valid protocol named '{name}' is on offer. Put its file in the study folder, or "
            "name it after 'unspoken console'."
        )

    def describe(self, key: str) -> dict[str, Any]:
        """What the form needs to know of one."""
        source = self.load(key)
        protocol, plan = source.protocol, make_plan(source.protocol)
        return {
            "name": protocol.name,
            "length": spell_duration(plan.duration),
            "trials": len(plan.trials),
            "runs": list(protocol.order.runs),
            "streams": [{"name": stream.name, "type": stream.type} for stream in protocol.streams],
            "notes": source.notes,
        }

    def _files(self) -> dict[str, tuple[str, Path]]:
        found = (path for end in ("yaml", "yml") for path in self._study.folder.glob(f"*.{end}"))
        own = [path.resolve() for path in sorted(found) if self._study.holds(path)]
        shipped = {path.resolve(): name for name, path in shipped_protocols().items()}
        files: dict[str, tuple[str, Path]] = {}
        for path in dict.fromkeys([*self._named, *filter(Path.is_file, own), *shipped]):
            key = shipped.get(path, path.name)
            if key in files:
                key += f" ({len(files) + 1})"
            files[key] = SHIPPED if path in shipped and path not in self._named else OWN, path
        return files
