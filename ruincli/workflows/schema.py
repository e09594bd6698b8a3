"""`schema`: the JSON Schema of specs and of results."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from ruincli.results import Result
from ruincli.specs.commands import SPECS


class _Generator(GenerateJsonSchema):
    def encode_default(self, dft: Any) -> Any:
        """An infinite horizon is null, as it is in results."""
        if isinstance(dft, tuple):
            return [None if item == float("inf") else item for item in dft]
        return super().encode_default(dft)


def _reference(name: str) -> dict[str, str]:
    return {"$ref": f"#/$defs/{name}"}


def json_schema() -> dict[str, Any]:
    models: list[type[BaseModel]] = [*SPECS.values(), Result]
    _, schema = models_json_schema([(m, "validation") for m in models], schema_generator=_Generator)
    definitions = schema["$defs"]
    for model in SPECS.values():
        definition = definitions[model.__name__]
        definition["required"] = ["command", *definition.get("required", [])]
    definitions["Spec"] = {"oneOf": [_reference(model.__name__) for model in SPECS.values()]}
    result = definitions["Result"]
    result["properties"] |= {"spec": _reference("Spec"), "command": {"enum": list(SPECS)}}
    result["required"] = ["schema", *result["required"], "warnings"]
    definitions["ErrorLine"] = {
        "description": "What `ruincli run` prints for a line that fails.",
        "type": "object",
        "required": ["line", "error"],
        "properties": {
            "line": {"type": "integer"},
            "error": {
                "type": "object",
                "required": ["code", "message"],
                "properties": {"code": {"type": "string"}, "message": {"type": "string"}},
            },
        },
    }
    return {
        "$schema": _Generator.schema_dialect,
        "title": "ruincli specs and results",
        "anyOf": [_reference(name) for name in ("Spec", "Result", "ErrorLine")],
        "$defs": definitions,
    }
