"""python -m pvtrainer.prior OUT FOLDER...: each folder has a site.toml and a history.csv."""

import argparse
from pathlib import Path

import numpy as np

from pvtrainer.export.bundle import prior_bytes
from pvtrainer.export.lowering import to_tflite
from pvtrainer.prior.examples import station_examples
from pvtrainer.prior.fit import fit_prior
from pvtrainer.training.architecture import SearchPlan
from pvtrainer.workers import start_workers


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--budget", type=int, default=12, help="shapes to try for each network")
    parser.add_argument("--effort", type=float, default=1.0, help="scales the examples and the fits")
    asked = parser.parse_args()
    with start_workers(lambda _stage, _share: None) as workers:
        stations = workers.map(
            station_examples, ((folder, asked.seed, asked.effort) for folder in asked.folders)
        )
        fitted = fit_prior(stations, SearchPlan(budget=asked.budget, seed=asked.seed), workers, asked.effort)
    files = {
        name: to_tflite(network, "float16", np.zeros((1, len(network.inputs)), np.float32))
        for name, network in fitted.networks.items()
    }
    training = {"stations": [folder.name for folder in asked.folders], "seed": asked.seed} | fitted.account
    asked.out.write_bytes(prior_bytes(fitted.networks, files, training))
    print(*(f"{name}: {line}" for name, line in fitted.account.items()), sep="\n")
    print(f"{asked.out}: {asked.out.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
