"""A JSON Schema of the protocol language, for completion and hints in editors.

YAML editors read ``no`` as a boolean and ``3`` as a number, where Unspoken reads text, and most
keys have a short form. So the schema knows every key and choice, and leaves types to ``check``.
"""

from typing import Any

from ...paradigms.scenes.registry import SCENES
from ...paradigms.schema.protocol import Protocol

Schema = dict[str, Any]
FILE_NAME = "unspoken.schema.json"
_SCALAR: Schema = {"type": ["string", "number", "boolean", "null"]}
_ANNOTATIONS = ("description", "default")


def protocol_schema() -> Schema:
    """The schema of a protocol file."""
    strict = Protocol.model_json_schema()
    schema = _lenient_object(strict)
    # With 'extends', any key may come from the other file.
    schema["if"], schema["else"] = {"required": ["extends"]}, {"required": schema.pop("required")}
    schema["properties"]["extends"] = {
        "type": "string",
        "description": "A file or shipped protocol whose keys count unless they are given here.",
    }
    parts = {name: _lenient_object(part) for name, part in strict["$defs"].items()}
    layer = {"anyOf": [_scene_names(), *_scenes(), _installed_scene()]}
    show = parts["PhaseSpec"]["properties"]["show"]
    show["anyOf"] = [layer, {"type": "array", "items": layer}]
    return {"$schema": "http://json-schema.org/draft-07/schema#", **schema, "definitions": parts}


def _scene_names() -> Schema:
    return {"anyOf": [{"enum": list(SCENES)}, {"type": "string"}]}


def _scenes() -> list[Schema]:
    return [
        _lenient_object(scene.model_json_schema()) | {"required": [name]}
        for name, scene in SCENES.items()
    ]


def _installed_scene() -> Schema:
    return {"type": "object", "propertyNames": {"not": {"enum": list(SCENES)}}}


def _lenient_object(strict: Schema) -> Schema:
    if "properties" not in strict:
        return _lenient(strict)
    kept = {key: strict[key] for key in ("description", "required") if key in strict}
    properties = {name: _lenient(part) for name, part in strict["properties"].items()}
    return kept | {"type": "object", "properties": properties, "additionalProperties": False}


def _lenient(strict: Schema) -> Schema:
    notes = {key: strict[key] for key in _ANNOTATIONS if isinstance(strict.get(key), str | int)}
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
