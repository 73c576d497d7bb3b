"""`pvtrainer fleet`."""

import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated

import typer

from pvedge.cli.terminal import print_table
from pvedge.errors import InputError
from pvedge.files import atomic_write, check_output
from pvtrainer.cli.options import SeedOption
from pvtrainer.fleet.folders import CONFIG, find_sites
from pvtrainer.fleet.local import default_size, local_pool
from pvtrainer.fleet.run import Pool, train_fleet
from pvtrainer.fleet.table import csv_bytes, terminal_rows, totals
from pvtrainer.fleet.verdict import Verdict
from pvtrainer.io.wording import counted, printable
from pvtrainer.training.architecture import SearchPlan


def fleet(
    folder: Annotated[
        Path,
        typer.Argument(help="Holds a subfolder for each site: site.toml, history, perhaps weather.csv."),
    ],
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler. Default: local processes.")
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(min=1, max=1024, help="Local processes. Default: one a core, as memory allows."),
    ] = None,
    budget: Annotated[
        int, typer.Option(min=1, max=100_000, help="Candidates to try for each network.")
    ] = SearchPlan.budget,
    seed: SeedOption = 0,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="Also write the table (CSV).")] = None,
) -> None:
    """Train every site under a folder, and keep each one's better model."""
    sites, others = find_sites(folder)
    names = {site: "/".join(site.relative_to(folder).parts) or folder.resolve().name for site in sites}
    if out:
        check_output(out)
        if any(out.resolve().is_relative_to(site.resolve()) for site in sites):
            raise InputError(f"--out: {out} is among a site's own files; write it outside the sites' folders")
    found: dict[Path, Verdict] = {}
    with _pool(cluster, jobs) as pool:
        _say(f"Found {counted(len(sites), 'site')}.")
        for site, verdict in train_fleet(sites, SearchPlan(budget=budget, seed=seed), pool):
            found[site] = verdict
            _say(f"[{len(found)}/{len(sites)}] {names[site]}: {verdict.result}")
    verdicts = {names[site]: found[site] for site in sites}
    print_table(terminal_rows(verdicts), indent="")
    print(f"\n{totals(verdicts)} RMSE is a share of capacity, in daylight.")
    for other in others:
        print(printable(f"Note: passed over {other}, which has no {CONFIG}."))
    if out:
        with atomic_write(out) as file:
            file.write(csv_bytes(verdicts))
    if any(verdict.result == "failed" for verdict in verdicts.values()):
        raise typer.Exit(1)


def _pool(cluster: str | None, jobs: int | None) -> AbstractContextManager[Pool]:
    if cluster is None:
        return local_pool(jobs or default_size())
    if jobs:
        raise InputError("--jobs: it counts local processes; leave it out with --cluster")
    try:
        from pvtrainer.fleet.cluster import cluster_pool
    except ModuleNotFoundError as error:
        raise InputError(f"--cluster: {error.name} is not installed; install 'pvedge[fleet]'") from None
    return cluster_pool(cluster, _say)


def _say(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)
