"""Every optimiser and Nelder-Mead on the search for the plant, with equal evaluations in each of its runs.

    python -m tests.benchmarks.bench_plant_search [SEEDS]

Made-up plants are scored by how far the found plant's clear-sky year is from the true one's. Real sites are
searched on the first two thirds of their training rows, and scored on the last third. A figure is the
geometric mean of the score over that of random search.
"""

import contextlib
import sys
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from scipy import optimize
from threadpoolctl import threadpool_limits

from pvedge.model.frame import blank_frame, plausible_readings
from pvedge.model.nameplate import nameplate_model
from pvtrainer.search import OPTIMISERS, minimise
from pvtrainer.search.run import BudgetSpent, Run
from pvtrainer.survey import search
from pvtrainer.survey.evidence import gather
from pvtrainer.training.architecture import SearchPlan
from pvtrainer.training.folds import solar_days
from pvtrainer.training.layout import unknown_orientations
from tests.benchmarks.judging import training_rows
from tests.support.forecasting import config_of
from tests.support.plants import simulate
from tests.support.sites import SITE

SITES = ("aarhus", "ensdorf", "devon", "lasvegas")
HEAD = SITE[: SITE.index("[[array]]")]
ARRAY = "[[array]]\ncapacity_w = {}\ntilt_deg = {}\nazimuth_deg = {}\n"


def with_nelder_mead(optimiser, objective, bounds, **options):
    """`minimise`, and Nelder-Mead from the same first point, started again until the budget is spent."""
    if optimiser != "nelder-mead":
        return minimise(optimiser, objective, bounds, **options)
    run = Run(objective, *bounds, options["budget"], 1, np.random.default_rng(options["seed"]))
    with contextlib.suppress(BudgetSpent):
        run.evaluate(options["first"][None])
        while True:
            simplex = np.vstack([run.best, run.best - np.diag(np.where(run.best > 0, 0.4, -0.4))])
            settings = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-5}
            optimize.minimize(
                lambda x: run.evaluate(run.inside(x[None]))[0],
                run.best,
                method="Nelder-Mead",
                options=settings,
            )
    return run


def frame_of(config, rows):
    model = nameplate_model(config, rows.step_s, ())
    frame = blank_frame(model, rows.start_s, rows.count).with_columns(**plausible_readings(rows, model))
    return model, frame.without("ghi_wm2"), solar_days(frame, config.site.longitude)


def problem(config, rows, later):
    """What the search gets, and a function that scores a layout by the `later` power on clear rows."""
    model, frame, days = frame_of(config, rows)

    def score(layout):
        clear_w = blank_frame(
            replace(model, layout=layout, ceiling_w=np.inf), later.start_s, later.count
        ).get("clear_power_w")
        clear_w, power_w = (x[later.get("power_w") > 0] for x in (clear_w, later.get("power_w")))
        return np.abs(clear_w * (clear_w @ power_w) / (clear_w @ clear_w) - power_w).mean() / power_w.mean()

    return (gather(frame, model.layout, days, "power_w"), model.layout, unknown_orientations(config)), score


def made_up(seed):
    """One or two arrays and some shade, of which the configuration knows the capacity alone."""
    rng = np.random.default_rng(seed)
    arrays = [(6000, rng.uniform(15, 50), rng.uniform(110, 250))]
    if seed % 2:
        arrays = [(rng.uniform(2000, 4000), rng.uniform(25, 45), rng.normal(side, 15)) for side in (90, 270)]
    plant = config_of(HEAD + "".join(ARRAY.format(*array) for array in arrays))
    starts = rng.uniform(70, 230, seed % 3)
    horizon = [(start, start + rng.uniform(30, 80), rng.uniform(15, 40)) for start in starts]
    rows = simulate(plant, "2026-01-01", 200, seed=seed, horizon=horizon)
    truth = simulate(plant, "2026-07-01", 180, cloudy=False, horizon=horizon)
    return problem(config_of(f"{HEAD}[[array]]\ncapacity_w = 6000"), rows, truth)


def real(site):
    config, rows, _ = training_rows(site)
    cut_s = rows.start_s + 2 * rows.count // 3 * rows.step_s
    model, frame, days = frame_of(config, rows.between(cut_s, rows.end_s))
    clear = np.isin(
        frame.get("power_w").astype(np.float32), gather(frame, model.layout, days, "power_w").values
    )
    later = frame.with_columns(
        power_w=np.where(clear & (frame.get("cos_zenith") > 0.1), frame.get("power_w"), np.nan)
    )
    return problem(config, rows.between(rows.start_s, cut_s), later)


def main(seeds):
    names, logs = [*OPTIMISERS, "nelder-mead"], {}
    kinds = {
        "made up": [made_up(seed) for seed in range(6 * seeds)],
        "real": [real(site) for site in SITES] * seeds,
    }
    with patch.object(search, "minimise", with_nelder_mead), threadpool_limits(1):
        for kind, problems in kinds.items():
            logs[kind] = np.log(
                [
                    [score(search.survey_plant(*given, name, seed).layout) for name in names]
                    for seed, (given, score) in enumerate(problems)
                ]
            )
    logs["all"] = np.concatenate(list(logs.values()))

    def against(table, name, other):
        apart = table[:, names.index(name)] - table[:, names.index(other)]
        return apart.mean(), apart.std(ddof=1) / np.sqrt(len(apart))

    print(f"{'':12}" + "".join(f"{kind:>16}" for kind in logs))
    for name in sorted(names, key=lambda name: against(logs["all"], name, "random")[0]):
        cells = (against(table, name, "random") for table in logs.values())
        print(f"{name:12}" + "".join(f"{np.exp(mean):9.3f} ±{error:.3f}" for mean, error in cells))
    (ahead, error), (behind, doubt) = (
        against(logs["all"], SearchPlan.optimiser, n) for n in ("random", "nelder-mead")
    )
    print(f"The default is {SearchPlan.optimiser}: {np.exp(behind):.3f} ±{doubt:.3f} of Nelder-Mead's score.")
    return int(ahead > -2 * error or behind > 2 * doubt)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 4))
