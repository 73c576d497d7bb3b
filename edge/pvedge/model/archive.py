"""Networks and arrays in a zip file, as a bundle and the prior hold them."""

import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from pvedge.arrays import Columns
from pvedge.errors import InputError
from pvedge.model.manifest import NetworkEntry
from pvedge.model.network import Layer, Network
from pvedge.model.stored_names import as_in_code

MAX_BUNDLE_BYTES = 20_000_000
SCALING = ("input_mean", "input_scale", "output_mean", "output_scale")
_NPY: Any = np.lib.format  # untyped before numpy 2


def unzip(data: bytes, path: Path) -> dict[str, bytes]:
    """The members by name. `path` names the file in messages."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BUNDLE_BYTES:
            limit = f"{MAX_BUNDLE_BYTES / 1e6:g} MB"
            raise InputError(f"{path}: too large for a model bundle once unpacked (the limit is {limit})")
        # A read by length stops at the declared size, whatever the stream holds.
        return {member.filename: archive.open(member).read(member.file_size) for member in archive.infolist()}


def read_arrays(data: bytes, path: Path) -> Columns:
    """The finite float32 arrays of an .npz file. Raises ValueError for anything else."""
    arrays = {}
    for name, content in unzip(data, path).items():
        # Read by hand: np.load would allocate whatever shape a header claims.
        stream = io.BytesIO(content)
        _NPY.read_magic(stream)
        shape, fortran, dtype = _NPY.read_array_header_1_0(stream)
        if dtype != np.float32 or fortran:
            raise ValueError(f"{name} is not a float32 array")
        values = np.frombuffer(stream.read(), np.float32).reshape(shape)
        if not np.isfinite(values).all():
            raise ValueError(f"{name} holds values that are not finite")
        arrays[name.removesuffix(".npy")] = values
    return arrays


def read_network(entry: NetworkEntry, arrays: Columns) -> Network:
    """The network that a manifest describes, with the weights in `arrays`."""
    branches = tuple(
        tuple(
            Layer(arrays[f"{b}.{n}.weights"], arrays[f"{b}.{n}.bias"], kind) for n, kind in enumerate(kinds)
        )
        for b, kinds in enumerate(entry.branches)
    )
    input_mean, input_scale, output_mean, output_scale = (arrays[name] for name in SCALING)
    return Network(
        as_in_code(entry.inputs), entry.outputs, input_mean, input_scale, output_mean, output_scale, branches
    )
