"""What commands ask of systemd: the state of the service, and a run inside its sandbox."""

import re
import subprocess
from collections.abc import Sequence
from pathlib import Path

UNIT = "pvedge.service"

_PROPERTIES = (
    "LoadState,UnitFileState,ActiveState,SubState,Result,ExecMainStatus,MainPID,NRestarts,"
    "NeedDaemonReload,StatusText,ExecStart"
)
_TIMEOUT_S = 30
# These say what runs and how it is supervised. Every other key describes the user and the sandbox.
_NOT_SANDBOX = re.compile(
    r"Type|Exec(Start|Stop|Reload|Condition)\w*|Restart\w*|Watchdog\w*|Timeout\w*|Standard\w*|NotifyAccess"
    r"|Runtime\w*|PIDFile|RemainAfterExit|SuccessExitStatus|ReloadSignal|StartLimit\w*|\w*Action"
)


def unit_state() -> dict[str, str] | None:
    """The service's properties, as `systemctl show` names them. None where systemd is not running."""
    if (shown := _systemctl("show", f"--property={_PROPERTIES}")) is None:
        return None
    return {key: value for key, _, value in (line.partition("=") for line in shown.splitlines())}


def service_is_running() -> bool:
    return (state := unit_state()) is not None and state.get("MainPID", "0") != "0"


def sandboxed(command: Sequence[str]) -> list[str] | None:
    """A command line that runs `command` as the service would run. None where there is no such service."""
    if not (unit_text := _systemctl("cat")):
        return None
    properties = [f"--property={setting}" for setting in sandbox_settings(unit_text)]
    options = ["--quiet", "--pipe", "--wait", "--collect", "--description=pvedge check"]
    return ["systemd-run", *options, *properties, "--property=RuntimeMaxSec=900", "--", *command]


def sandbox_settings(unit_text: str) -> list[str]:
    """The user, credentials and restrictions in the [Service] sections of a unit and its drop-ins."""
    lines = [line.strip() for line in unit_text.splitlines() if not line.lstrip().startswith(("#", ";"))]
    section, settings = "", []
    for line in "\n".join(lines).replace("\\\n", " ").splitlines():
        key, equals, value = (part.strip() for part in line.partition("="))
        if line.startswith("["):
            section = line
        elif section == "[Service]" and equals and not _NOT_SANDBOX.fullmatch(key):
            if key.startswith("LoadCredential") and value and ":" not in value:
                value = f"{value}:{value}"  # Bookworm's systemd-run lacks the short form
            settings.append(f"{key}={value}")
    return settings


def _systemctl(*arguments: str) -> str | None:
    if not Path("/run/systemd/system").is_dir():
        return None
    command = ["systemctl", *arguments, UNIT]
    try:
        return subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_TIMEOUT_S, check=True
        ).stdout
    except (OSError, subprocess.SubprocessError):
        return None
