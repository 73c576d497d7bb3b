"""`pvedge check`: the installed model loads and runs."""

from pvedge.cli.findings import NOTE, OK, Findings
from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.storage.bundles import load_current, load_previous


def check_model(site: Config) -> Findings:
    served = load_current(site)
    try:
        load_previous(site)
    except InputError as error:
        yield NOTE, f"a rollback would fail: {error}"
    if served.bundle is None:
        yield OK, "none yet, so forecasts come from the nameplate; `pvedge model install` adds one"
        return
    yield OK, f"{served.model.method} ({served.id}) runs in {served.infer.runtime}"
    if served.infer.reason:
        yield NOTE, served.infer.reason
    if lacking := [name for name in served.bundle.manifest.inputs if name not in site.quantities]:
        yield NOTE, f"it was trained with {', '.join(lacking)}, which no device here measures"
