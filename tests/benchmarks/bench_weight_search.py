"""Weight search beside mealpy, for every optimiser that both have: CPU time and final loss.

    python -m tests.benchmarks.bench_weight_search [SEEDS]

One process, one thread, and equal evaluations. mealpy's objective is plain numpy on one network, and
mealpy gets this project's settings where it takes them.
"""

import sys
import time

from tests.benchmarks import rivals

rivals.enter()

import numpy as np  # noqa: E402
from mealpy import ALO, CSA, DE, GWO, MGO, PSO, SOA, WOA, FloatVar, SSpiderO  # noqa: E402
from numpy.core._multiarray_umath import __cpu_features__  # noqa: E402

from pvtrainer.papers.networks.population import Perceptron  # noqa: E402
from pvtrainer.search import minimise  # noqa: E402
from tests.benchmarks.judging import training_rows  # noqa: E402

MEAN_TARGET, LEAST_TARGET = 10, 4
# Each with its evaluations an iteration, in populations. mealpy's CSA is cuckoo search, not crow search.
THEIRS = {
    "mgo": (MGO.OriginalMGO, 4, {}),
    "gwo": (GWO.OriginalGWO, 1, {}),
    "alo": (ALO.OriginalALO, 1, {}),
    "woa": (WOA.OriginalWOA, 1, {}),
    "soa": (SOA.OriginalSOA, 1, {}),
    "pso": (PSO.LDW_PSO, 1, {"c1": 2.1, "c2": 2.1, "w_min": 0.49, "w_max": 0.9}),  # it refuses 0.6
    "de": (DE.OriginalDE, 1, {"wf": 0.5, "cr": 0.9}),
    "cso": (CSA.OriginalCSA, 1.25, {"p_a": 0.25}),
    "sso": (SSpiderO.OriginalSSpiderO, 1, {}),
}


def problems():
    """(network, x, y, bound, population, iterations), on lasvegas scaled to 0 to 1."""
    _, rows, _ = training_rows("lasvegas")
    names = ("poa_wm2", "temp_air_c", "temp_module_c", "power_w")
    table = np.column_stack([(rows.starts_s / 3600 - 8) % 24, *(rows.get(name) for name in names)])
    days = np.nanmean(table[: 365 * 96].reshape(365, 96, -1), axis=1)
    days[:, 0] = np.arange(365)
    days = np.where(np.isnan(days), np.nanmean(days, axis=0), days)
    hours = table[::4][(table[::4, -1] > 0) & ~np.isnan(table[::4].sum(axis=1))][:3000]
    days, hours = ((part - part.min(axis=0)) / np.ptp(part, axis=0) for part in (days, hours))
    return [
        (Perceptron("sigmoid", "sigmoid", 5, biases=False), hours[:, :3], hours[:, 4:], 5, 100, 50),
        (Perceptron("sigmoid", "sigmoid", 9), days[:, :4], days[:, 4:], 20, 20, 250),
    ]


def one_network(net, x, y):
    columns = np.ascontiguousarray(np.vstack([x.T, np.ones((int(net.biases), len(x)))]))
    middle, target = net.units * len(columns), y[:, 0].copy()

    def loss(point):
        loss.calls += 1
        hidden = 1 / (1 + np.exp(-point[:middle].reshape(net.units, -1) @ columns))
        error = (
            1 / (1 + np.exp(-point[middle : middle + net.units] @ hidden - net.biases * point[-1])) - target
        )
        return error @ error / len(error)

    loss.calls = 0
    return loss


def race(name, problem, seed):
    """Both CPU times, and both final losses as mealpy's objective scores them."""
    net, x, y, bound, population, iterations = problem
    upper, loss = np.full(net.size(x.shape[1], 1), float(bound)), one_network(net, x, y)
    make, each, settings = THEIRS[name]
    task = {"obj_func": loss, "bounds": FloatVar(lb=-upper, ub=upper), "minmax": "min", "log_to": None}
    start = time.process_time()
    optimiser = make(epoch=round(iterations / each), pop_size=population, **settings)
    theirs = optimiser.solve(task, seed=seed, termination={"max_fe": population * (iterations + 1)})
    middle = time.process_time()
    ours = minimise(
        name, net.objective(x, y), (-upper, upper), budget=loss.calls, population=population, seed=seed
    )
    return middle - start, time.process_time() - middle, loss(theirs.solution), loss(ours.best)


def main(seeds):
    speedups = []
    found = [name for name in ("AVX2", "AVX512F", "ASIMD") if __cpu_features__.get(name)]
    print(f"numpy may use: {', '.join(found) or 'none of AVX2, AVX-512 and NEON'}")
    print("net    optimiser  mealpy s  ours s  faster  mealpy MSE  our MSE  ratio")
    for problem in problems():
        net = problem[0].describe(problem[1].shape[1], 1).split()[1]
        problem[0].objective(*problem[1:3])(np.zeros((1, 100)))  # compiles it, or loads it from the cache
        for name in THEIRS:
            their_s, our_s, theirs, ours = np.median([race(name, problem, s) for s in range(seeds)], axis=0)
            speedups.append(their_s / our_s)
            times = f"{their_s:8.3f} {our_s:7.3f} {speedups[-1]:7.1f}"
            print(f"{net:6} {name:10} {times} {theirs:11.5f} {ours:8.5f} {ours / theirs:6.2f}", flush=True)
    mean = np.exp(np.log(speedups).mean())
    print(f"Faster by {mean:.1f} in geometric mean (target {MEAN_TARGET}),", end=" ")
    print(f"and by {min(speedups):.1f} at least (target {LEAST_TARGET}).")
    return int(mean < MEAN_TARGET or min(speedups) < LEAST_TARGET)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 10))
