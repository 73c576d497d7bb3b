"""`pvedge reload`, which is also what `systemctl reload pvedge` runs."""

import os
import signal

from pvedge.cli.faults import RESTART, outdated
from pvedge.cli.site import SiteOption, find_config, no_daemon
from pvedge.clock import Clock
from pvedge.config import load_config, state_dir_of
from pvedge.daemon.control import ask
from pvedge.daemon.preflight import preflight
from pvedge.errors import InputError, RunError
from pvedge.storage.folder import check_access, is_claimed

_TIMEOUT_S = 80  # systemd gives up after 90


def reload(config: SiteOption = None) -> None:
    """Have the running daemon take up the edited configuration.

    With a mistake in the file this fails and says why, and the old configuration runs on.
    """
    path = find_config(config)
    folder = state_dir_of(path)
    check_access(folder)
    if (answer := ask(folder, "reload", _TIMEOUT_S)) is None:
        # systemd names the daemon, so one that has no socket can still be signalled.
        if pid := int(os.environ.get("MAINPID") or 0):
            os.kill(pid, signal.SIGHUP)
        preflight(load_config(path), Clock())
        if not pid:
            raise no_daemon(folder)
        if not is_claimed(folder):
            raise InputError(f"{path}: a new [store] dir needs a restart; run {RESTART}")
        print("The configuration is sound, and the daemon has been told to read it.")
        return
    if answer["refused"]:
        raise InputError(f"configuration {answer['refused']}")
    for _, text in outdated(load_config(path), folder):
        raise RunError(text)
    print("The running daemon has taken it up.")
