"""The generated files, and their bytes."""

import json
from pathlib import Path

import yaml

from assort_stream.messages import wire
from schemas.asyncapi import asyncapi
from schemas.avro import avro_schemas
from schemas.json_schema import json_schemas
from schemas.openapi import openapi
from schemas.samples import samples

FOLDER = Path(__file__).parent


def generated() -> dict[Path, bytes]:
    unshared = json.loads(_json(asyncapi()))  # or YAML would write anchors for repeated parts
    document = yaml.safe_dump(unshared, sort_keys=False, width=100)
    files = {FOLDER / "asyncapi.yaml": f"# Written by `python -m schemas`.\n{document}".encode()}
    for name, schema in json_schemas().items():
        files[FOLDER / f"json/{name}.schema.json"] = _json(schema)
    for name, schema in avro_schemas().items():
        files[FOLDER / f"avro/{name}.avsc"] = _json(schema)
    files[FOLDER / "openapi.json"] = _json(openapi())
    for name, fields in samples().items():
        files[FOLDER / f"examples/{name}.json"] = _json(fields)
        files[FOLDER / f"examples/{name}.msgpack"] = wire.encode(fields, "msgpack")
    return files


def on_disk() -> dict[Path, bytes]:
    patterns = ("*.yaml", "*.json", "json/*", "avro/*", "examples/*")
    return {path: path.read_bytes() for pattern in patterns for path in FOLDER.glob(pattern)}


def _json(value: object) -> bytes:
    return f"{json.dumps(value, indent=2)}\n".encode()
