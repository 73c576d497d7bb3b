"""The prior's examples, from one station."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pvedge.arrays import Columns, Floats
from pvedge.model.horizon import sky_inputs
from pvedge.model.minutes import minute_indices
from pvedge.times import HOUR_S, MINUTE_S
from pvtrainer.prior.stations import Plant, draw_plant, read_station
from pvtrainer.training.pairs import LEAST_CHANCE, draw_pairs, mirrored_frame
from pvtrainer.training.windows import Windows, draw_windows, joined, mirrored_minutes

# By the station's own step in minutes: how many plants, and how many windows from each. One-minute readings
# are what a gateway has, and few stations publish them.
_EFFORT = {1: (28, 14_000), 5: (12, 8_000)}
_COARSE_EFFORT = (6, 2_000)
_PAIRS_A_STATION = 100_000
_BACKWARDS_SHARE = 0.3


@dataclass(frozen=True)
class Examples:
    """`sky` holds the inputs of the networks on means, and `index` and `weights` go with its rows."""

    place: tuple[int, int]  # to the nearest degree, so that two periods of one station are held out together
    sky: Columns
    index: Floats
    weights: Floats  # for a loss in watts
    windows: Windows


def station_examples(folder: Path, seed: int, share: float) -> Examples:
    """`share` scales the number of plants."""
    station, rng = read_station(folder), np.random.default_rng([seed, *folder.name.encode()])
    count, windows_each = _EFFORT.get(station.rows.step_s // MINUTE_S, _COARSE_EFFORT)
    tables, windows = [], []
    for _ in range(max(round(count * share), 1)):
        plant = draw_plant(station, rng)
        model, frame = plant.model, plant.frame
        minutes = minute_indices(frame, model, np.arange(frame.count), plant.detail)
        if rng.random() < _BACKWARDS_SHARE:
            frame, minutes = mirrored_frame(frame), mirrored_minutes(minutes, model.reading_s)
        windows.append(draw_windows(frame, model, minutes, "main", windows_each, rng))
        tables.append(_sky_table(Plant(model, frame, None), _PAIRS_A_STATION // count, rng))
    sky = {name: np.concatenate([table[name] for table in tables]).astype(np.float32) for name in tables[0]}
    site = station.config.site
    place = round(site.latitude), round(site.longitude)
    return Examples(place, sky, sky.pop("index"), sky.pop("weights"), joined(windows))


def _sky_table(plant: Plant, count: int, rng: np.random.Generator) -> Columns:
    model, frame = plant.model, plant.frame
    pairs = draw_pairs(frame, model, np.zeros(frame.count, int), None, int(rng.integers(2**31)), most=count)
    brightness = pairs.chance - LEAST_CHANCE
    # Pairs across a long gap share their noise, and a dozen stations could be learned by heart.
    weights = brightness / pairs.chance / np.clip(pairs.features["gap_s"] / (HOUR_S / 4), 1, 64) ** 0.4
    index = pairs.targets["power_w"] + model.climatology
    return sky_inputs(pairs.features, model) | {"index": index, "weights": weights * brightness}
