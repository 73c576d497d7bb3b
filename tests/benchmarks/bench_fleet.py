"""What a site costs in a fleet of 4 and of 40, and from that and one full-size site, what 1,000 would.

    python -m tests.benchmarks.bench_fleet [small|full]

Costs are CPU seconds of the command and its processes, which other work on the machine disturbs far less
than it does the clock. Exit status 1 is a miss.
"""

import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from pvedge.config import load_config
from tests.support.plants import simulate, write_history
from tests.support.sites import SITE, write_config

FEW, MANY, FLEET = 4, 40, 1000
# From 4 sites to 40: the cost of one, and the memory of the process that hands them out.
MOST_COST, MOST_MEMORY = 1.10, 1.25
MOST_RERUN = 0.05
MEASURED = """
import json, resource, sys
from pvtrainer.__main__ import main
try:
    main()
finally:
    own, workers = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    # The peak of this process alone: getrusage would count the parent's from before exec.
    peak_kb = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
    print(json.dumps([sum(own[:2]), sum(workers[:2]), peak_kb / 1000, workers.ru_maxrss / 1000]))
"""


@dataclass(frozen=True)
class Cost:
    own_s: float
    workers_s: float
    own_mb: float
    worker_mb: float

    @property
    def cpu_s(self):
        return self.own_s + self.workers_s


def write_site(folder, step, days, seed, simulated_days=None):
    folder.mkdir(parents=True, exist_ok=True)
    config = load_config(write_config(folder, SITE, f'[forecast]\nstep = "{step}"'))
    rows = simulate(config, "2024-04-01", simulated_days or days, seed=seed)
    write_history(folder / "history.csv", rows.between(rows.start_s, rows.start_s + days * 86400))


def fleet(folder, expected, *flags):
    command = [sys.executable, "-c", MEASURED, "fleet", folder, "--jobs", "2", *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode or expected not in done.stdout:
        sys.exit(f"expected '{expected}' of\n{done.stdout}{done.stderr}")
    return Cost(*json.loads(done.stdout.splitlines()[-1]))


def small_sites(scratch):
    """Whether the targets were met, and what each further site adds to the run's one serial part."""
    costs = {}
    for count in (FEW, MANY):
        for number in range(count):  # the same four histories, so that only their number differs
            write_site(scratch / f"{count}/site-{number}", "60m", 30, number % FEW)
        cost = costs[count] = fleet(scratch / str(count), f"{count} new", "--budget", "1")
        own = f"the command itself {cost.own_s:.2f} s, {cost.own_mb:.0f} MB"
        print(f"{count} sites: {cost.cpu_s / count:.2f} s each; {own}", flush=True)
    rerun = fleet(scratch / str(MANY), f"{MANY} skipped", "--budget", "1")
    ratios = (
        ("cost of a site, 40 over 4", costs[MANY].cpu_s / MANY / (costs[FEW].cpu_s / FEW), MOST_COST),
        ("memory of the command, 40 over 4", costs[MANY].own_mb / costs[FEW].own_mb, MOST_MEMORY),
        ("a rerun over the first run", rerun.cpu_s / costs[MANY].cpu_s, MOST_RERUN),
    )
    for name, ratio, most in ratios:
        print(f"{name}: {ratio:.3f} (at most {most}){'' if ratio <= most else ' MISSED'}")
    serial_s = (costs[MANY].own_s - costs[FEW].own_s) / (MANY - FEW)
    print(f"handing out one more site: {serial_s * 1000:.0f} ms", flush=True)
    return all(ratio <= most for _, ratio, most in ratios)


def full_site(scratch):
    """Two years at 15 minutes with the default budget, against a model that is a month older."""
    write_site(scratch / "full/site", "15m", 700, 0, 730)
    fleet(scratch / "full", "1 new", "--budget", "1")
    write_site(scratch / "full/site", "15m", 730, 0)
    cost = fleet(scratch / "full", "that neither saw")
    print(f"a full-size site, trained and compared: {cost.cpu_s:.0f} s, {cost.worker_mb:.0f} MB")
    hours = FLEET * cost.cpu_s / 3600
    print(
        f"{FLEET:,} of them: {hours:.0f} core-hours; {hours / 8:.1f} h on 8 cores, {hours / 64:.1f} h on 64"
    )


def main(part="both"):
    with tempfile.TemporaryDirectory() as scratch:
        met = part == "full" or small_sites(Path(scratch))
        if part != "small":
            full_site(Path(scratch))
    return int(not met)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:2]))
