"""The papers' input sets, in the plant model's names, and the ranking of inputs.

Wherever a paper reads global horizontal irradiance, a site gives whichever sensor it has.
"""

from collections.abc import Collection, Mapping
from itertools import combinations

import numpy as np
from sklearn.tree import DecisionTreeRegressor

from pvedge.arrays import Columns, Floats

InputSets = Mapping[str, tuple[str, ...]]

SUN, AIR, YESTERDAY = "irradiance_wm2", "temp_air_c", "yesterday_power_w"
DAILY_WEATHER = (AIR, "humidity_pct", SUN, "dhi_wm2")
_DATE = ("month", "day", "hour")
_WIND = ("wind_deg", "wind_ms")

# Table 2 of the Riyadh study.
F_SETS: InputSets = {
    "F1": ("hour",),
    "F2": ("dni_wm2",),
    "F3": (SUN,),
    "F4": (YESTERDAY,),
    "F5": (SUN, YESTERDAY),
    "F6": ("hour", YESTERDAY),
    "F7": (AIR, YESTERDAY),
    "F8": ("dni_wm2", SUN, YESTERDAY),
    "F9": (AIR, SUN, YESTERDAY),
    "F10": ("hour", SUN, YESTERDAY),
    "F11": ("hour", "dni_wm2", SUN, YESTERDAY),
    "F12": (*_DATE, SUN, YESTERDAY),
    "F13": (*_DATE, "dni_wm2", SUN, YESTERDAY),
    "F14": (*_DATE, AIR, SUN, YESTERDAY),
    "F15": (*_DATE, AIR, "dni_wm2", SUN, YESTERDAY),
    "F16": (*_DATE, AIR, *_WIND, "dni_wm2", SUN, YESTERDAY),
    "F17": (*_DATE, AIR, *_WIND, "dni_wm2", SUN, "pressure_hpa", YESTERDAY),
}
# Numbered as in the tables of Colak et al.: all four, each three, each two.
_TUPLES = (DAILY_WEATHER, *[*combinations(DAILY_WEATHER, 3)][::-1], *combinations(DAILY_WEATHER, 2))
TUPLES: InputSets = {f"T{number}": names for number, names in enumerate(_TUPLES, start=1)}


def supplied(columns: Columns) -> set[str]:
    """The irradiance, the date, and other columns that vary and are known in at least half of the rows."""
    known = {name: values[~np.isnan(values)] for name, values in columns.items()}
    sound = {name for name, v in known.items() if 2 * len(v) >= max(len(columns[name]), 1) and np.ptp(v) > 0}
    return sound | (columns.keys() & {SUN, *_DATE})


def usable_sets(sets: InputSets, available: Collection[str]) -> InputSets:
    """The sets that a site can supply. Module temperature stands in where it has none of the air."""
    stand_ins = {} if AIR in available else {AIR: "temp_module_c"}
    given = {label: tuple(stand_ins.get(name, name) for name in names) for label, names in sets.items()}
    return {label: names for label, names in given.items() if set(names) <= set(available)}


def richest_set(sets: InputSets, available: Collection[str]) -> tuple[str, tuple[str, ...]]:
    """The largest usable set, and of equals the last. Failing any, the usable part of the largest."""
    if not (usable := usable_sets(sets, available)):
        singles = usable_sets({name: (name,) for name in max(sets.values(), key=len)}, available)
        return "", tuple(name for (name,) in singles.values())
    return max(reversed(list(usable.items())), key=lambda item: (len(item[1]), SUN in item[1]))


def pearson(values: Floats, target: Floats) -> float:
    """Zero where either never varies."""
    values, target = values - values.mean(), target - target.mean()
    return float((values * target).sum() / max(np.sqrt((values**2).sum() * (target**2).sum()), 1e-30))


def rank_inputs(columns: Columns, target: Floats) -> list[tuple[str, float, float]]:
    """Each input's correlation with the target, and its share of a decision tree's gain. Strongest first."""
    x = np.column_stack([np.where(np.isnan(v), np.nanmean(v), v) for v in columns.values()])
    shares = DecisionTreeRegressor(min_samples_leaf=5, random_state=0).fit(x, target).feature_importances_
    ranks = [(name, pearson(x[:, n], target), float(shares[n])) for n, name in enumerate(columns)]
    return sorted(ranks, key=lambda rank: -abs(rank[1]))
