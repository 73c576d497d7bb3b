"""`pvedge check`. Each subject has a module check_*.py beside this one."""

import typer

from pvedge.cli.check_broker import check_broker
from pvedge.cli.check_clock import check_clock
from pvedge.cli.check_devices import device_checks
from pvedge.cli.check_model import check_model
from pvedge.cli.check_store import check_store
from pvedge.cli.findings import FIX, OK, Check
from pvedge.cli.site import SiteOption, load_site
from pvedge.errors import InputError, RunError


def check(config: SiteOption = None) -> None:
    """Try everything once, and say what to fix.

    It reads each channel, and tries the broker, the model, the clock and the disk.
    """
    site = load_site(config)
    print(f"{OK:<5} configuration: {site.path}, site {site.site.id}")
    checks: list[Check] = [
        *device_checks(site),
        ("broker", check_broker),
        ("model", check_model),
        ("clock", check_clock),
        ("store", check_store),
    ]
    to_fix = 0
    for subject, find in checks:
        try:
            for verdict, text in find(site):
                print(f"{verdict:<5} {subject}: {text}", flush=True)
                to_fix += verdict == FIX
        except (InputError, RunError, OSError) as error:
            print(f"{FIX:<5} {subject}: {error}")
            to_fix += 1
    print(f"\n{to_fix} to fix." if to_fix else "\nAll is well.")
    raise typer.Exit(1 if to_fix else 0)
