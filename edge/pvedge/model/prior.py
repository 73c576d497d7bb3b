"""The prior: networks that ship in the package, and know how clouds behave anywhere.

`sky` and `sky_band` forecast from interval means. `minutes` and `minute_band` forecast from the last hour's
readings. `make prior` rebuilds the file.
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from pvedge.model.archive import read_arrays, read_network, unzip
from pvedge.model.curves import familiarity
from pvedge.model.manifest import NetworkEntry
from pvedge.model.model import Model

PRIOR_PATH = Path(__file__).with_name("prior.zip")
MINUTE_NETWORKS = ("minutes", "minute_band")


def with_prior(model: Model, reading_s: int) -> tuple[Model, dict[str, bytes]]:
    """The model with the prior's networks in place of those that it lacks, and their TFLite files by name.

    `reading_s` is the length of the finest readings that it will be given. Networks that were tuned to
    readings of another length give way to the prior's, which know every length.
    """
    if model.reading_s != reading_s:
        own = {name: network for name, network in model.networks.items() if name not in MINUTE_NETWORKS}
        model = replace(model, networks=own, minute_weights=None, reading_s=reading_s)
    # The sun's paths that are furthest from any others are those of the solstices.
    all_year = (familiarity(model, np.array([-1.01, 1.01])) == 1).all()
    wanted = ("sky", *MINUTE_NETWORKS, *["sky_band"] * (not all_year))
    members = unzip(PRIOR_PATH.read_bytes(), PRIOR_PATH)
    entries = json.loads(members["manifest.json"])["networks"]
    networks = {
        name: read_network(NetworkEntry(**entries[name]), read_arrays(members[f"{name}.npz"], PRIOR_PATH))
        for name in wanted
        if name not in model.networks
    }
    tflite = {name: members[f"{name}.tflite"] for name in networks}
    return replace(model, networks=model.networks | networks), tflite
