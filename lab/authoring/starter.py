"""A commented copy of a protocol, with a JSON Schema for completion and hints in editors."""

import filecmp
import json
import re
import shutil
from pathlib import Path
from typing import Any

import yaml

from ...common.files import atomic_write, require_free, write_text
from ...paradigms.errors import ProtocolError
from ...paradigms.loading.composition import compose
from ...paradigms.loading.phase_checks import PhaseChecker
from ...paradigms.loading.protocol_file import ProtocolFile
from ...paradigms.scenes.registry import SCENES
from ...paradigms.schema.document import parse_yaml
from ...paradigms.schema.protocol import Protocol
from ..errors import LabError

Schema = dict[str, Any]
FILE_NAME = "unspoken.schema.json"
_HEADING = f"""\
# yaml-language-server: $schema={FILE_NAME}
# After each change: 'unspoken check', 'unspoken preview' or 'unspoken run --rehearse' this file.
"""


def write_copy(source: ProtocolFile, path: Path, *, overwrite: bool) -> list[Path]:
    """Write the copy, the editor's schema, and the files that the protocol uses. Lists them."""
    require_free(path, overwrite=overwrite)
    composed = compose(source.path)
    texts = list(composed.texts.values())[::-1]
    files, blocks = _named_files(source), _blocks(texts)
    # A single list is put beside the copy, wherever it lay.
    typed = parse_yaml("".join(blocks.values()), "copy").tree.get("items")
    if isinstance(typed, str) and typed in composed.item_files:
        files[composed.item_files[typed].name] = files.pop(typed)
        blocks["items"] = _dump("items", composed.item_files[typed].name)
    blocks["name"] = _dump("name", path.stem)
    copies = _to_copy(files, path.parent, overwrite)
    for target, original in copies.items():
        with atomic_write(target) as draft:
            shutil.copyfile(original, draft)
    write_text(path, _HEADING + _joined(blocks))
    schema = path.parent / FILE_NAME
    write_text(schema, json.dumps(protocol_schema(), indent=1) + "\n")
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


def _named_files(source: ProtocolFile) -> dict[str, Path]:
    """The item lists, and what may be a picture, sound or font, for each group of subjects."""
    files = {}
    for own in source.for_each_group():
        checker = PhaseChecker(own.protocol, own.path.parent, check_fonts=False)
        checker.check()
        names = {
            name.replace("\\", "/") for name in (*checker.files, own.protocol.screen.font or "")
        }
        files |= {n: own.path.parent / n for n in names if re.fullmatch(r".{1,200}\.\w{2,5}", n)}
        files |= compose(own.path, own.subject).item_files
    return files


def _to_copy(files: dict[str, Path], folder: Path, overwrite: bool) -> dict[Path, Path]:
    copies = {}
    for name, original in sorted(files.items()):
        target = folder / name
        if not original.is_file() or (target.is_file() and filecmp.cmp(original, target, False)):
            continue
        if ".." in Path(name).parts:
            raise LabError(f"'{name}' lies outside the protocol's folder. Move it inside first.")
        fix = "It is not the file that the protocol needs. Add --overwrite."
        require_free(target, overwrite=overwrite, fix=fix)
        copies[target] = original
    return copies


_HINTS = ("description", "default")
_SCALAR: Schema = {"type": ["string", "number", "boolean", "null"]}


def protocol_schema() -> Schema:
    """The schema of a protocol file. It knows every key and choice, but leaves types to ``check``.

    Editors read ``no`` as a boolean where Unspoken reads text, and most keys have a short form.
    """
    strict = Protocol.model_json_schema()
    schema = _lenient_object(strict)
    # With 'extends', any key may come from the other file.
    whole = [{"required": ["name", *keys]} for keys in (["items", "trial"], ["parts"])]
    schema["if"], schema["else"] = {"required": ["extends"]}, {"anyOf": whole}
    del schema["required"]
    schema["properties"]["extends"] = {
        "type": "string",
        "description": "A file or shipped protocol whose keys count unless they are given here.",
    }
    parts = {name: _lenient_object(part) for name, part in strict["$defs"].items()}
    scenes = [_lenient_object(s.model_json_schema()) | {"required": [n]} for n, s in SCENES.items()]
    installed = {"type": "object", "propertyNames": {"not": {"enum": list(SCENES)}}}
    layer = {"anyOf": [{"enum": list(SCENES)}, {"type": "string"}, *scenes, installed]}
    for design in (schema, parts["PartSpec"]):
        design["properties"]["items"]["anyOf"].append({"type": "object"})
    show = parts["PhaseSpec"]["properties"]["show"]
    show["anyOf"] = [layer, {"type": "array", "items": layer}]
    return {"$schema": "http://json-schema.org/draft-07/schema#", **schema, "definitions": parts}


def _lenient_object(strict: Schema) -> Schema:
    if "properties" not in strict:
        return _lenient(strict)
    kept = {key: strict[key] for key in ("description", "required") if key in strict}
    properties = {name: _lenient(part) for name, part in strict["properties"].items()}
    return kept | {"type": "object", "properties": properties, "additionalProperties": False}


def _lenient(strict: Schema) -> Schema:
    notes = {k: v for k, v in strict.items() if k in _HINTS and isinstance(v, str | int)}
    if "$ref" in strict:
        forms = [{"$ref": strict["$ref"].replace("$defs", "definitions")}, _SCALAR]
    elif "anyOf" in strict:
        forms = [_lenient(form) for form in strict["anyOf"] if form.get("type") != "null"]
    elif "enum" in strict:
        forms = [{"enum": [*strict["enum"], None]}, {"type": "string", "pattern": r"\$"}]
    elif strict.get("type") == "array":
        entry = _lenient(strict.get("items", {}))
        forms = [{"type": "array", "items": entry}, entry]
    elif strict.get("type") == "object":
        inner = [strict.get("additionalProperties"), *strict.get("patternProperties", {}).values()]
        entry = next((_lenient(one) for one in inner if isinstance(one, dict)), {})
        forms = [{"type": "object", "additionalProperties": entry}, {"type": "array"}, _SCALAR]
    elif strict.get("type") == "boolean":
        forms = [{"type": "boolean"}, {"type": "string"}]
    else:
        forms = [_SCALAR, {"type": "array"}]
    return notes | {"anyOf": forms}
