"""`pvedge model`."""

from pathlib import Path
from typing import Annotated

import typer

from pvedge.cli.common import new_app
from pvedge.cli.site import SiteOption, load_site, tell_daemon
from pvedge.cli.terminal import print_table
from pvedge.daemon.control import ask
from pvedge.errors import InputError
from pvedge.storage import bundles
from pvedge.storage.bundles import Served
from pvedge.times import format_duration

app = new_app("Install, show or roll back the trained model.")


@app.command()
def install(
    bundle: Annotated[Path, typer.Argument(help="A .pvm file from `pvtrainer train`.")],
    config: SiteOption = None,
) -> None:
    """Verify a bundle, run it once, and swap it into the running daemon."""
    site = load_site(config)
    new = bundles.load_model(site, bundle)
    if bundles.install(site, new):
        print(f"Installed {_name(new)} as {bundles.model_path(site)}.")
    else:
        print(f"{_name(new)} is installed already.")
    tell_daemon(site)


@app.command()
def show(config: SiteOption = None) -> None:
    """Describe the installed model."""
    site = load_site(config)
    served = bundles.load_current(site)
    rows = [("model", _name(served))]
    if served.bundle is not None:
        manifest = served.bundle.manifest
        rows += [
            ("file", str(served.bundle.path)),
            ("trained", f"{manifest.training.get('from', '?')} to {manifest.training.get('until', '?')}"),
            ("inputs", ", ".join(manifest.inputs)),
            ("step", format_duration(manifest.step_s)),
            ("runtime", f"{served.infer.runtime} ({served.infer.reason or manifest.quantize})"),
        ]
    try:
        previous = bundles.load_previous(site)
        rows.append(("previous", _name(previous) if previous else "none"))
    except InputError as error:
        rows.append(("previous", f"unusable: {error}"))
    status = ask(site.state_dir, "status")
    serving = status and (status["health"]["model"]["id"] or "the nameplate")
    rows.append(("daemon", f"serving {serving}" if serving else "not running"))
    print_table(rows, indent="")


@app.command()
def rollback(config: SiteOption = None) -> None:
    """Go back to the model before. A second rollback undoes the first."""
    site = load_site(config)
    print(f"Went back to {_name(bundles.roll_back(site))}.")
    tell_daemon(site)


def _name(served: Served) -> str:
    return f"{served.model.method} ({served.id})" if served.bundle else "the nameplate"
