"""Writes a .pvm bundle, and the prior. The same model always gives the same bytes."""

import hashlib
import io
import json
import zipfile
from typing import Any

import numpy as np

from pvedge.arrays import Columns
from pvedge.model.archive import SCALING
from pvedge.model.manifest import FORMAT_VERSION, BlendEntry, Manifest, NetworkEntry
from pvedge.model.model import Model
from pvedge.model.network import Network
from pvedge.model.stored_names import as_stored
from pvtrainer.export.quantise import Export


def bundle_bytes(
    model: Model,
    export: Export,
    *,
    site: str,
    inputs: tuple[str, ...],
    training: dict[str, Any],
    scores: dict[str, Any],
) -> bytes:
    blend = model.blend
    tables = {"weights": blend.weights, "trust": blend.stacking_weights, "band": blend.band}
    tables |= {} if model.minute_weights is None else {"minute_weights": model.minute_weights}
    members = {"tables.npz": _npz(tables | {f"curve.{name}": table for name, table in model.curves.items()})}
    members |= _network_members(model.networks, export.files)
    manifest = Manifest(
        format_version=FORMAT_VERSION,
        method=model.method,
        site=site,
        step_s=model.step_s,
        inputs=inputs,
        layout=model.layout,
        sensor=model.sensor,
        metered=model.metered,
        ceiling_w=model.ceiling_w,
        clips=model.clips,
        climate=model.climatology,
        plant_band=model.plant_band,
        weather_reach_s=model.weather_reach_s,
        seasons=model.seasons,
        highest_w=model.highest_w,
        configured=model.configured,
        configured_limit_w=model.configured_limit_w if np.isfinite(model.configured_limit_w) else None,
        reading_s=model.reading_s,
        blend=BlendEntry(knots_s=blend.knots_s, inputs=as_stored(blend.inputs), heads=blend.heads),
        networks={name: _entry(network) for name, network in model.networks.items()},
        quantize=export.precision,
        training=training,
        scores=scores,
        checksums={name: hashlib.sha256(content).hexdigest() for name, content in members.items()},
    )
    members = {"manifest.json": manifest.model_dump_json(indent=1).encode()} | members
    return _zip(members, zipfile.ZIP_DEFLATED)


def prior_bytes(networks: dict[str, Network], files: dict[str, bytes], training: dict[str, Any]) -> bytes:
    """The prior's file. `files` are its networks as TFLite."""
    entries = {name: _entry(network).model_dump() for name, network in networks.items()}
    manifest = json.dumps({"training": training, "networks": entries}).encode()
    return _zip({"manifest.json": manifest} | _network_members(networks, files), zipfile.ZIP_DEFLATED)


def _network_members(networks: dict[str, Network], files: dict[str, bytes]) -> dict[str, bytes]:
    members: dict[str, bytes] = {}
    for name, network in networks.items():
        members |= {f"{name}.npz": _npz(_arrays(network)), f"{name}.tflite": files[name]}
    return members


def _entry(network: Network) -> NetworkEntry:
    branches = tuple(tuple(layer.activation for layer in branch) for branch in network.branches)
    return NetworkEntry(inputs=as_stored(network.inputs), outputs=network.outputs, branches=branches)


def _arrays(network: Network) -> Columns:
    arrays = {name: getattr(network, name) for name in SCALING}
    for b, branch in enumerate(network.branches):
        for n, layer in enumerate(branch):
            arrays |= {f"{b}.{n}.weights": layer.weights, f"{b}.{n}.bias": layer.bias}
    return arrays


def _npz(arrays: Columns) -> bytes:
    members = {}
    for name, values in arrays.items():
        np.save(stream := io.BytesIO(), np.ascontiguousarray(values, np.float32))
        members[f"{name}.npy"] = stream.getvalue()
    return _zip(members, zipfile.ZIP_STORED)


def _zip(members: dict[str, bytes], compression: int) -> bytes:
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, compression)  # ZipInfo's date is fixed
    return stream.getvalue()
