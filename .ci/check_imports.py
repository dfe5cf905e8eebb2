"""Checks that imports run one way with no circle, and that heavy libraries load on demand."""

import ast
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

# What each package may import besides itself. A name covers everything below it.
ALLOWED = {
    "common": (),
    "paradigms": ("assets", "common", "protocols"),
    "recorder": ("common",),
    "analysis": (
        "common",
        # The protocol language and the markers, but nothing that plans or presents.
        "paradigms.errors", "paradigms.markers", "paradigms.schema", "paradigms.text_files",
        # The file formats, but nothing that touches LSL.
        "recorder.bids_path", "recorder.errors", "recorder.mne_files", "recorder.triggers",
        "recorder.xdf",
    ),
    "lab": ("analysis", "assets", "common", "paradigms", "protocols", "recorder"),
}  # fmt: skip
# Where each library may be imported at the top of a module. Those modules load on demand.
HEAVY = {
    "psychopy": (),
    "pylsl": (),
    "sounddevice": (),
    "pygame": ("paradigms.displays.pygame_window", "paradigms.displays.overlay"),
    "torch": ("analysis.models.networks",),
}


def violations(root: Path) -> Iterator[str]:
    """One line for each import that breaks a rule."""
    imported: dict[str, set[str]] = {}
    for package, allowed in ALLOWED.items():
        for path in sorted((root / package).rglob("*.py")):
            parts = path.relative_to(root).with_suffix("").parts
            tree = ast.parse(path.read_text(encoding="utf-8"))
            for node, name in _imports(tree, ".".join(["unspoken", *parts[:-1]])):
                where = f"{path.relative_to(root).as_posix()}:{node.lineno}"
                library, _, inner = name.partition(".")
                if library == "unspoken":
                    # The imported name is a module itself, or is defined in one.
                    imported.setdefault(".".join(parts), set()).update(
                        (inner, inner.rpartition(".")[0])
                    )
                if library == "unspoken" and not _within(inner, (package, *allowed)):
                    yield f"{where}: {package} must not import {inner}"
                eager = library in HEAVY and node in tree.body
                if eager and not _within(".".join(parts), HEAVY[library]):
                    yield f"{where}: import {library} inside the function that uses it"
    try:
        TopologicalSorter(imported).prepare()
    except CycleError as error:
        yield f"These modules import each other in a circle: {', '.join(error.args[1][1:])}"


def _imports(tree: ast.Module, package: str) -> Iterator[tuple[ast.stmt, str]]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((node, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((node, f"{module}.{alias.name}") for alias in node.names)


def _within(name: str, roots: tuple[str, ...]) -> bool:
    return any(name == root or name.startswith(f"{root}.") for root in roots)


if __name__ == "__main__":
    found = list(violations(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1]))
    print("\n".join(found) or "Imports run one way.")
    sys.exit(bool(found))
