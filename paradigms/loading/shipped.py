"""Where the shipped protocols and pictures are."""

from pathlib import Path

from ... import assets, protocols

ASSETS = Path(assets.__file__).parent
PROTOCOLS = Path(protocols.__file__).parent


def shipped_protocols() -> dict[str, Path]:
    """The shipped protocols by name."""
    return {path.stem: path for path in sorted(PROTOCOLS.glob("*.yaml"), key=lambda p: p.stem)}


def find_file(name: str, folder: Path) -> Path:
    """A picture, sound or font: beside the protocol, or else among the shipped assets."""
    name = name.replace("\\", "/")
    for place in (folder, ASSETS):
        try:
            if (place / name).is_file():
                return place / name
        except OSError:  # not a possible file name
            break
    raise ValueError(f"there is no file '{name}'. Put it in {folder.resolve()} or mend the name.")
