"""The prior: networks that ship in the package, and know how clouds behave anywhere.

`sky` and `band` forecast from interval means. `minutes` and `minute_band` forecast from the last hour's
readings. `make prior` rebuilds the file.
"""

import json
from dataclasses import replace
from pathlib import Path

from pvedge.model.archive import read_arrays, read_network, unzip
from pvedge.model.manifest import NetworkEntry
from pvedge.model.model import NAMEPLATE, Model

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
    # A trained blend's band table scales its own band network, so the prior's serves the nameplate alone.
    wanted = ("sky", *MINUTE_NETWORKS, *["band"] * (model.method == NAMEPLATE))
    members = unzip(PRIOR_PATH.read_bytes(), PRIOR_PATH)
    entries = json.loads(members["manifest.json"])["networks"]
    networks = {
        name: read_network(NetworkEntry(**entries[name]), read_arrays(members[f"{name}.npz"], PRIOR_PATH))
        for name in wanted
        if name not in model.networks
    }
    tflite = {name: members[f"{name}.tflite"] for name in networks}
    return replace(model, networks=model.networks | networks), tflite
