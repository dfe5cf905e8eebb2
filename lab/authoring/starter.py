"""A commented copy of a protocol that stands on its own."""

import filecmp
import json
import re
import shutil
from pathlib import Path

import yaml

from ...paradigms.errors import ProtocolError
from ...paradigms.loading.composition import compose
from ...paradigms.loading.protocol_file import ProtocolFile
from ...paradigms.schema.document import parse_yaml
from ...paradigms.schema.protocol import Protocol
from ...paradigms.schema.variables import variants
from ..errors import LabError
from .json_schema import FILE_NAME, protocol_schema

_HEADING = f"""\
# yaml-language-server: $schema={FILE_NAME}
# After each change: 'unspoken check', 'unspoken preview' or 'unspoken run --rehearse' this file.
"""


def write_copy(source: ProtocolFile, path: Path, *, overwrite: bool) -> list[Path]:
    """Write the copy, the editor's schema, and the files that the protocol uses. Lists them."""
    if path.exists() and not overwrite:
        raise LabError(f"{path} already exists. Choose another name, or add --overwrite.")
    whole = compose(source.path)
    texts = list(whole.texts.values())[::-1]
    files = {name: source.path.parent / name for name in _named_files(source.protocol)}
    blocks = _blocks(texts)
    if whole.item_file:
        files[whole.item_file.name] = whole.item_file
        blocks["items"] = _dump("items", whole.item_file.name)
    blocks["name"] = _dump("name", path.stem)
    copies = _to_copy(files, path.parent, overwrite)
    for target, original in copies.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(original, target)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(_HEADING + _joined(blocks), encoding="utf-8")
    schema = path.parent / FILE_NAME
    schema.write_text(json.dumps(protocol_schema(), indent=1) + "\n", encoding="utf-8")
    return [path, *copies, schema]


def _blocks(texts: list[str]) -> dict[str, str]:
    """Each top-level key's lines with the comments above them, from the last file that has it."""
    blocks: dict[str, str] = {}
    merged: dict[str, object] = {}
    for text in texts:
        document, lines = parse_yaml(text, "protocol"), text.splitlines()
        tree, inherited = document.tree, merged.get("values")
        starts = [document.place((key,))[1] - 1 for key in tree]
        for index in range(1, len(starts)):
            while lines[starts[index] - 1].startswith("#"):
                starts[index] -= 1
        for key, start, stop in zip(tree, starts, [*starts[1:], len(lines)], strict=True):
            blocks[key] = "\n".join(lines[start:stop]).rstrip() + "\n"
        if isinstance(inherited, dict) and inherited.keys() - tree.get("values", inherited).keys():
            tree["values"] = inherited | tree["values"]
            blocks["values"] = _dump("values", tree["values"])
        merged |= tree
    del merged["name"]
    merged.pop("extends", None)
    blocks.pop("extends", None)
    # Lines cannot always be cut out of their file: an alias may lose its anchor.
    try:
        same = parse_yaml("".join(blocks.values()), "copy").tree.items() >= merged.items()
    except ProtocolError:
        same = False
    return blocks if same else {"name": ""} | {key: _dump(key, v) for key, v in merged.items()}


def _dump(key: str, value: object) -> str:
    return yaml.safe_dump({key: value}, allow_unicode=True, sort_keys=False, width=100)


def _joined(blocks: dict[str, str]) -> str:
    fields = Protocol.model_fields
    comments = {key: fields[key].description or "" for key in blocks}
    return "".join(
        "\n" + (f"# {comments[key]}\n".replace("``", "'") if comments[key] else "") + block
        for key, block in blocks.items()
    )


def _named_files(protocol: Protocol) -> set[str]:
    """Every text that may name a file: any scene's option may, in an installed scene."""
    names = {protocol.screen.font or ""}
    for section, specs in protocol.sections.items():
        for spec in specs:
            texts = [text for key, text in spec.texts if key in ("show", "play")]
            names.update(name for text in texts for name in variants(text, protocol, section))
    return {name.replace("\\", "/") for name in names if re.fullmatch(r".{1,200}\.\w{2,5}", name)}


def _to_copy(files: dict[str, Path], folder: Path, overwrite: bool) -> dict[Path, Path]:
    copies = {}
    for name, original in sorted(files.items()):
        target = folder / name
        if not original.is_file() or (target.is_file() and filecmp.cmp(original, target, False)):
            continue
        if ".." in Path(name).parts:
            raise LabError(f"'{name}' lies outside the protocol's folder. Move it inside first.")
        if target.exists() and not overwrite:
            raise LabError(f"{target} is another file than the protocol needs. Add --overwrite.")
        copies[target] = original
    return copies
