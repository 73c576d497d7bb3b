"""The search for the plant. It starts from the configuration, and departs from it where that clearly pays.

Each round tries every move that is left, such as one more obstacle, and keeps the best if it cuts the misfit
by enough. So a tidy plant stays as it was configured.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pvedge.physics.layout import Layout, angle_between_deg
from pvtrainer.search import minimise
from pvtrainer.survey.candidates import RANGES, Candidates, Gene, Genes, count
from pvtrainer.survey.evidence import Evidence

_POPULATION = 32
# Evaluations for each gene that a move adds: across its whole range, and then close to the best.
_WIDE, _CLOSE = 900, 1200
# Genes that are already settled move by this share of their range.
_NEAR = 0.12
_MOST_ARRAYS, _MOST_OBSTACLES, _ROUNDS = 3, 3, 5
# The share of the misfit that a move must remove.
_WORTH = {"turn": 0.25, "obstacle": 0.08, "array": 0.12, "limits": 0.12}
# Arrays that face more alike than this, or of which one is smaller, are one array and a misfit of the sky.
_APART_DEG, _LEAST_ARRAY_SHARE = 30.0, 0.15
# Thin shade must have an edge in view. Across the whole sky it is a season's haze or dirt.
_LEAST_SHADE_SHARE, _THIN_SHADE_SHARE, _WIDEST_THIN_DEG = 0.16, 0.3, 100.0
# Below this misfit, what is left is the meter's noise and the models' own error.
_NOISE = 0.012
_AS_CONFIGURED_DEG, _TURNED_DEG = 4.0, 12.0


@dataclass(frozen=True)
class Survey:
    layout: Layout
    misfit: float  # the mean error on the readings, as a share of their mean
    configured_misfit: float
    evaluations: int


@dataclass(frozen=True)
class _Fit:
    genes: Genes
    free: tuple[Gene, ...]
    misfit: float


def survey_plant(
    evidence: Evidence, layout: Layout, unknown: Collection[int], optimiser: str, seed: int
) -> Survey:
    """`layout` is the configured one, and `unknown` numbers the arrays whose orientation it only guessed."""
    candidates, spent = Candidates(evidence, layout), [0]

    def run(fit: _Fit, wide: Collection[Gene], near: float, budget: int) -> _Fit:
        free = list(dict.fromkeys((*fit.free, *wide)))
        low, high = np.array([RANGES[kind] for kind, _ in free]).T
        start = np.clip([fit.genes[gene] for gene in free], low, high)
        reach = np.where([gene in wide for gene in free], 1, near) * (high - low)
        low, high = np.maximum(low, start - reach), np.minimum(high, start + reach)
        # Most optimisers are drawn to the origin, so each gene runs from -1 to 1.
        middle, half = (low + high) / 2, (high - low) / 2
        found = minimise(
            optimiser,
            lambda points: candidates.misfit(fit.genes, free, middle + half * points),
            (-np.ones(len(free)), np.ones(len(free))),
            population=_POPULATION,
            seed=seed * 1000 + len(spent),
            budget=budget,
            first=(start - middle) / half,
        )
        spent.append(found.spent)
        values = dict(zip(free, (middle + half * found.best).tolist(), strict=True))
        return _Fit(fit.genes | values, tuple(free), found.best_loss)

    def tried(fit: _Fit, genes: Genes) -> _Fit:
        wide = run(replace(fit, genes=fit.genes | genes), genes, _NEAR, _WIDE * max(len(genes), 1))
        # The genes bend the same curve, so each new one shifts the others along a narrow valley.
        for near in (2 * _NEAR, _NEAR, _NEAR / 2, _NEAR / 4):
            wide = run(wide, (), near, _CLOSE)
        return wide

    belief = candidates.belief()
    free: list[Gene] = [
        ("haze", 0),
        ("diffuse", 0),
        ("level", 0),
        *[("heat", 0)] * (evidence.of_meter and evidence.has_temperature),
    ]
    free += [("size", n) for n in range(1, min(len(layout.planes), _MOST_ARRAYS))]
    free += [("limit", n) for n, plane in enumerate(layout.planes[:_MOST_ARRAYS]) if belief["limit", n] < 1]
    best = configured = run(_Fit(belief, (), np.inf), free, 0, _CLOSE)
    if guessed := _orientations(best, layout, unknown):
        best = tried(best, {gene: best.genes[gene] for gene in free} | guessed)
    for _ in range(_ROUNDS):
        moves = [(tried(best, genes), worth) for worth, genes in _moves(best, layout, evidence)]
        moves = [(fit, worth) for fit, worth in moves if _telling(candidates, best, fit, unknown)]
        charged = [(fit.misfit + _NOISE) / (1 - worth) for fit, worth in moves]
        if not moves or min(charged) >= best.misfit + _NOISE:
            break
        best = moves[int(np.argmin(charged))][0]
    best = run(best, (), _NEAR / 6, _CLOSE)
    return Survey(
        _kept(candidates.layout_of(best.genes), layout, unknown), best.misfit, configured.misfit, sum(spent)
    )


def _orientations(fit: _Fit, layout: Layout, arrays: Collection[int]) -> Genes:
    fixed = [
        n for n, plane in enumerate(layout.planes[:_MOST_ARRAYS]) if n in arrays and plane.mount == "fixed"
    ]
    return {(side, n): fit.genes[side, n] for n in fixed for side in ("east", "north")}


def _moves(fit: _Fit, layout: Layout, evidence: Evidence) -> Iterator[tuple[float, Genes]]:
    """What each move must be worth, and the genes that it adds or frees, at values to start from."""
    turn = _orientations(fit, layout, range(len(layout.planes)))
    if stated := bool(set(turn) - set(fit.free)):
        yield _WORTH["turn"], turn
    if not (evidence.of_meter and evidence.complete):
        return
    if (n := count(fit.genes, "height")) < _MOST_OBSTACLES:
        yield (
            _WORTH["obstacle"],
            {("bearing", n): 0.0, ("width", n): 10.0, ("height", n): 5.0, ("share", n): 1.0},
        )
    arrays = count(fit.genes, "size")
    if arrays == 1 and turn and not layout.planes[0].ac_limit_w:
        yield (
            _WORTH["array"] + stated * _WORTH["turn"],
            turn | {("east", 1): fit.genes["east", 0], ("north", 1): fit.genes["north", 0], ("size", 1): 0.0},
        )
    # One array's limit is the site's, which shows as a flat top.
    if 1 < arrays <= _MOST_ARRAYS and not any(kind == "limit" for kind, _ in fit.free):
        yield _WORTH["limits"], {("limit", n): 1.0 for n in range(arrays)}


def _telling(candidates: Candidates, before: _Fit, fit: _Fit, unknown: Collection[int]) -> bool:
    """Whether a move found something that a misfit of the sky models could not have mimicked."""
    found, configured = candidates.layout_of(fit.genes), candidates.layout.planes
    planes = found.planes
    if (n := count(before.genes, "share")) < count(fit.genes, "share"):
        narrow = found.horizon[n].width_deg < _WIDEST_THIN_DEG
        return fit.genes["share", n] > (_LEAST_SHADE_SHARE if narrow else _THIN_SHADE_SHARE)
    if count(fit.genes, "size") > count(before.genes, "size"):
        sizes_w = [plane.capacity_w for plane in planes]
        return angle_between_deg(*planes) > _APART_DEG and min(sizes_w) > _LEAST_ARRAY_SHARE * sum(sizes_w)
    turned = {n for kind, n in set(fit.free) - set(before.free) if kind == "east" and n not in unknown}
    return not turned or any(angle_between_deg(planes[n], configured[n]) > _TURNED_DEG for n in turned)


def _kept(found: Layout, configured: Layout, unknown: Collection[int]) -> Layout:
    """The configured angles, wherever those that were found are as good as the same."""
    planes = list(found.planes)
    for n, plane in enumerate(configured.planes):
        if n not in unknown and angle_between_deg(plane, planes[n]) < _AS_CONFIGURED_DEG:
            planes[n] = replace(planes[n], tilt_deg=plane.tilt_deg, azimuth_deg=plane.azimuth_deg)
    return replace(found, planes=tuple(planes))
