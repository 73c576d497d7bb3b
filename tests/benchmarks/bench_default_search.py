"""Every optimiser, random search and Optuna's TPE on the searches that `train` makes, at its budget.

    python -m tests.benchmarks.bench_default_search [SEEDS]

A figure is the best validation error that was found, over that of random search. No test row is read.
"""

import contextlib
import sys
from dataclasses import replace
from unittest.mock import patch

from tests.benchmarks import rivals

rivals.enter()

import numpy as np  # noqa: E402
import optuna  # noqa: E402

from pvtrainer.search import OPTIMISERS, minimise  # noqa: E402
from pvtrainer.search.run import BudgetSpent, Run  # noqa: E402
from pvtrainer.training import architecture, horizon, plant  # noqa: E402
from pvtrainer.training.architecture import SearchPlan, search_design  # noqa: E402
from pvtrainer.training.pipeline import train_model  # noqa: E402
from pvtrainer.workers import Workers  # noqa: E402
from tests.benchmarks.judging import training_rows  # noqa: E402

SITES = ("lasvegas", "devon", "hebei-01")


class Searched(Exception):
    """Carries the best error out of `search_design`, which would go on to confirm it with full fits."""


def searches(site):
    """The arguments with which training searches for its plant and horizon networks."""
    calls = []

    def record(*arguments):
        calls.append(arguments)
        return search_design(*arguments)

    config, rows, weather = training_rows(site)
    with patch.object(plant, "search_design", record), patch.object(horizon, "search_design", record):
        train_model(rows, config, weather, SearchPlan(budget=1), Workers())
    return calls


def with_tpe(optimiser, objective, bounds, **options):
    """`minimise`, and TPE over the same cube from the same first point."""
    if optimiser != "tpe":
        return minimise(optimiser, objective, bounds, **options)
    run = Run(objective, *bounds, options["budget"], 1, np.random.default_rng())
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=options["seed"]))
    names = [str(axis) for axis in range(len(run.lower))]
    study.enqueue_trial(dict(zip(names, options["first"], strict=True)))
    with contextlib.suppress(BudgetSpent):
        study.optimize(lambda t: run.evaluate(np.array([[t.suggest_float(n, -1, 1) for n in names]]))[0])
    return run


def best_errors(arguments, seed, optimisers):
    """A trial depends on its design and seed alone, so the optimisers share the fits that they repeat."""
    known, trial = {}, architecture._trial

    def shared_trial(shape, training, validation, *rest):
        key = (shape, training.x[:50].tobytes(), rest)
        if key not in known:
            known[key] = trial(shape, training, validation, *rest)
        return known[key]

    def search(*arguments, **options):
        raise Searched(with_tpe(*arguments, **options).best_loss)

    def best(optimiser):
        plan = replace(SearchPlan(), optimiser=optimiser, seed=seed)
        try:
            search_design(*(plan if isinstance(a, SearchPlan) else a for a in arguments))
        except Searched as searched:
            return searched.args[0]

    with patch.object(architecture, "minimise", search), patch.object(architecture, "_trial", shared_trial):
        return [best(optimiser) for optimiser in optimisers]


def main(seeds):
    optuna.logging.set_verbosity(optuna.logging.CRITICAL)
    names, by_site = [*OPTIMISERS, "tpe"], []
    for site in SITES:
        errors = [best_errors(call, seed, names) for call in searches(site) for seed in range(seeds)]
        by_site.append(np.log(errors) - np.log(errors)[:, [names.index("random")]])
        print(f"{site}: {len(errors)} searches by each", flush=True)
    logs = np.concatenate(by_site)
    means, spreads = logs.mean(axis=0), logs.std(axis=0, ddof=1) / np.sqrt(len(logs))
    print(f"{'':8}" + "".join(f"{site:>10}" for site in SITES) + "       all  standard error")
    for n in means.argsort():
        cells = "".join(f"{np.exp(ratios[:, n].mean()):10.4f}" for ratios in (*by_site, logs))
        print(f"{names[n]:8}{cells}{spreads[n]:10.4f}")
    winner = next(n for n in means.argsort() if names[n] not in ("tpe", "random"))
    behind = logs[:, names.index(SearchPlan.optimiser)] - logs[:, winner]
    print(f"The default is {SearchPlan.optimiser}, and the best of the fourteen is {names[winner]}.")
    return int(behind.mean() > 2 * behind.std(ddof=1) / np.sqrt(len(behind)))  # more than chance


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 4))
