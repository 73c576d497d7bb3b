"""Checks a payload against its JSON Schema in docs/."""

import json

import jsonschema

from tests.support.needs import ROOT

FOLDER = ROOT / "docs" / "schemas"


def assert_fits(name, payload):
    """Stricter than the schema, which lets later releases add keys: here every key must be described."""
    schema = json.loads((FOLDER / f"{name}.json").read_text())
    for shape in (schema, *schema.get("$defs", {}).values()):
        if "properties" in shape:
            shape["additionalProperties"] = False
    jsonschema.validate(payload, schema)
