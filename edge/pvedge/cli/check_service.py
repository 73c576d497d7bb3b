"""`pvedge check`: systemd has the service, starts it at boot, and it has not failed."""

import os
import re

from pvedge.cli.faults import RESTART
from pvedge.cli.findings import FIX, NOTE, OK, Findings

_LOG = "`journalctl -u pvedge`"
_REINSTALL = "run the installer again"


def check_service(state: dict[str, str], folder_is_claimed: bool) -> Findings:
    """`state` holds the unit's properties. The folder is claimed while any daemon runs in it."""
    if state["LoadState"] != "loaded":
        yield (
            FIX,
            {
                "not-found": f"systemd has no pvedge.service; {_REINSTALL}",
                "masked": "it is masked; run `sudo systemctl unmask pvedge`",
            }.get(state["LoadState"], "its unit has a mistake; see `systemctl status pvedge`"),
        )
        return
    if state["UnitFileState"] != "enabled":
        yield FIX, "it is not enabled, so it will not start at boot; run `sudo systemctl enable pvedge`"
    if state["NeedDaemonReload"] == "yes":
        yield FIX, f"its unit was edited; run `sudo systemctl daemon-reload`, then {RESTART}"
    program = re.search(r"path=(/\S+)", state.get("ExecStart", ""))
    if program and not os.access(program[1], os.X_OK):
        yield FIX, f"its program {program[1]} is missing; {_REINSTALL}"
    if folder_is_claimed and state["MainPID"] == "0":
        yield FIX, "a `pvedge run` that was started by hand holds its state folder; stop that one"
    yield from _activity(state)


def _activity(state: dict[str, str]) -> Findings:
    cause = state["StatusText"] or f"{state['Result']}, status {state['ExecMainStatus']}"
    if state["ActiveState"] == "failed":
        yield FIX, f"it has failed ({cause}); see {_LOG}, correct that, and run {RESTART}"
    elif state["SubState"].startswith("auto-restart"):
        yield FIX, f"it has ended ({cause}), and systemd is starting it again; see {_LOG}"
    elif state["ActiveState"] == "inactive":
        yield NOTE, "it is not running; start it with `sudo systemctl start pvedge`"
    elif state["ActiveState"] != "active":
        yield NOTE, f"it is {state['ActiveState']}; check again in a moment"
    elif state["NRestarts"] != "0":
        yield NOTE, f"it runs, after {state['NRestarts']} automatic restart(s); {_LOG} says why"
    else:
        yield OK, "it runs"
