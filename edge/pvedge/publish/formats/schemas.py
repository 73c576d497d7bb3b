"""Writes the JSON Schemas: `python -m pvedge.publish.formats.schemas docs/schemas`."""

import json
import sys
from pathlib import Path
from typing import Any, Literal

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from pvedge.publish.formats import shapes

_SHAPES: dict[str, Any] = {
    "status": Literal["online", "offline"],
    "measurement": shapes.MeasurementPayload,
    "forecast": shapes.ForecastPayload,
    "health": shapes.HealthPayload,
    "value": float,
    "evcc": list[shapes.EvccSlot],
    "emhass": shapes.EmhassPayload,
    "home-assistant": shapes.Discovery,
}


class _Untitled(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schemas() -> dict[str, dict[str, Any]]:
    """By file name."""
    dialect = {"$schema": _Untitled.schema_dialect}
    return {
        f"{name}.json": dialect | TypeAdapter(shape).json_schema(schema_generator=_Untitled)
        for name, shape in _SHAPES.items()
    }


if __name__ == "__main__":
    for file_name, content in schemas().items():
        Path(sys.argv[1], file_name).write_text(json.dumps(content, indent=1) + "\n")
