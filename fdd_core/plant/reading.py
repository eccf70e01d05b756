"""Reading a plant file, and describing the format to editors."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from fdd_core.errors import FddError
from fdd_core.importing import without_collection
from fdd_core.monitors.registry import all_kinds
from fdd_core.plant.model import Plant
from fdd_core.plant.templates import expand_templates
from fdd_core.yaml_file import read_yaml

_EXPORTS = (".csv", ".tsv", ".gz", ".xlsx", ".parquet")


@without_collection()
def load_plant(path: str | Path) -> Plant:
    """Read and check a plant file. This touches no database."""
    if Path(path).suffix.lower() in _EXPORTS:
        raise FddError(f"{path} is an export, not a plant file. 'fdd init' drafts a plant file from it.")
    file = read_yaml(Path(path))
    templates = _templates_in_use(file.data.get("subsystems"))
    expand_templates(file)
    plant = file.validate(Plant)
    plant._origins.templates = templates
    return plant


def _templates_in_use(subsystems: Any) -> dict[str, str]:
    entries = subsystems.items() if isinstance(subsystems, dict) else ()
    return {
        name: str(own["template"]) for name, own in entries if isinstance(own, dict) and "template" in own
    }


class _WithoutDefaults(GenerateJsonSchema):
    """Defaults are held in other units than they are written in, so they would mislead."""

    def default_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])


def plant_schema() -> dict[str, Any]:
    """A JSON Schema of the plant file, with every installed kind."""
    kinds = all_kinds()
    models: list[type[BaseModel]] = [Plant, *kinds.values()]
    references, schema = models_json_schema(
        [(model, "validation") for model in models], schema_generator=_WithoutDefaults
    )
    plant = schema["$defs"].pop("Plant")
    written_out = {
        "type": "object",
        "required": ["kind"],
        "properties": {"kind": {"enum": list(kinds)}},
        "allOf": [
            {"if": {"properties": {"kind": {"const": name}}}, "then": references[kind, "validation"]}
            for name, kind in kinds.items()
        ],
    }
    from_template = {"properties": {"template": {"type": "string"}, "with": {"type": "object"}}}
    plant["properties"]["subsystems"]["additionalProperties"] = {
        "if": {"type": "object", "required": ["template"]},
        "then": from_template,
        "else": written_out,
    }
    plant["properties"]["templates"] = {
        "description": "Subsystems with blanks such as <n>, which `template` and `with` fill in.",
        "type": "object",
        "additionalProperties": {"type": "object"},
    }
    return {"$schema": GenerateJsonSchema.schema_dialect, **plant, **schema}
