"""`pvedge check` for the service runs a second time inside the service's sandbox, and relays what it finds.

Root can read any file and open any port, so only that run shows what the service will meet.
"""

import re
import subprocess
import sys
from collections.abc import Sequence

from pvedge.cli.findings import FIX, NOTE
from pvedge.cli.systemd import sandboxed
from pvedge.cli.verdicts import Verdicts

# The exit statuses with which systemd says that it could not prepare a process; see systemd.exec(5).
_SETUP_STATUSES = range(200, 246)
_PROGRAM_IS_HIDDEN = 203
_SETUP_FAULTS = {
    216: "its group does not exist; run the installer again",
    217: "its user does not exist; run the installer again",
    226: "a path in its unit does not exist; see `systemctl cat pvedge`",
    238: "/var/lib/pvedge cannot be set up; it must be a folder, on a disk that can be written",
    243: "a credential cannot be loaded; see the LoadCredential lines in `systemctl cat pvedge`",
}


def check_in_sandbox(arguments: Sequence[str], verdicts: Verdicts) -> bool:
    """False if it could not be run there, and the caller must make the checks itself."""
    if (command := sandboxed([sys.executable, "-m", "pvedge", "check", "--in-sandbox", *arguments])) is None:
        return False
    began, to_fix_before, others = False, verdicts.to_fix, []
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, encoding="utf-8", errors="replace", **pipes) as inner:  # type: ignore[call-overload]
        for line in inner.stdout:
            if found := re.fullmatch(r"(ok|note|FIX) +(.*?): (.*)\n", line):
                began = True
                verdicts.say(*found.groups())
            elif began:
                print(line, end="", flush=True)
            else:
                others.append(line.strip())
    status = inner.returncode
    if began:
        if status and verdicts.to_fix == to_fix_before:
            verdicts.say(FIX, "service", f"the check in its sandbox ended with status {status}; see above")
        return True
    if status in _SETUP_STATUSES and status != _PROGRAM_IS_HIDDEN:
        fault = _SETUP_FAULTS.get(status, f"status {status}; see `journalctl -e` and `systemctl cat pvedge`")
        verdicts.say(FIX, "service", f"systemd cannot start it: {fault}")
    else:
        cause = others[-1] if others else f"status {status}"
        verdicts.say(
            NOTE, "service", f"its sandbox could not be entered ({cause}), so this is checked outside it"
        )
    return False
