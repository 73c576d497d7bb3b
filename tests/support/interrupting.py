"""Runs a command in a real process, and kills it with SIGKILL at a chosen one of its writes.

The processes are forked from one that has done the imports, so that a hundred take seconds.
"""

import gc
import json
import os
import random
import signal
import stat
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

KILLED = -signal.SIGKILL
_CHANGES = ("os.rename", "os.remove", "os.mkdir", "os.chmod", "os.chown", "os.truncate", "sqlite3.connect")


@contextmanager
def interrupter(log, prefix=()):
    """Gives a function of a command's arguments and `kill_at`, counted from 0. That gives the exit status."""
    command = [*prefix, sys.executable, "-B", "-u", __file__, log]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, **pipes) as server:

        def run(*arguments, kill_at=None):
            print(json.dumps([kill_at, *map(str, arguments)]), file=server.stdin, flush=True)
            return int(server.stdout.readline())

        yield run


def _arm(kill_at):
    """A write is whatever creates, renames, removes or syncs a file."""
    writes, real_fsync = iter(range(10**6)), os.fsync

    def is_due():
        return next(writes) == kill_at

    def audit(event, details):
        opens_to_write = event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR | os.O_CREAT)
        if (event in _CHANGES or opens_to_write) and is_due():
            os.kill(os.getpid(), signal.SIGKILL)

    def fsync(descriptor):
        if is_due():
            if stat.S_ISREG((status := os.fstat(descriptor)).st_mode):  # a power cut tears what is not synced
                os.ftruncate(descriptor, random.Random(kill_at).randrange(status.st_size + 1))
            os.kill(os.getpid(), signal.SIGKILL)
        real_fsync(descriptor)

    os.fsync = fsync
    sys.addaudithook(audit)


def _recover_history(config):
    """What the daemon does with its store as it starts. Exits with 1 if a fault remains."""
    from pvedge.clock import Clock
    from pvedge.config import load_config
    from pvedge.daemon.faults import FaultRegistry
    from pvedge.daemon.history import History

    history = History(load_config(config), Clock(), faults := FaultRegistry(Clock()))
    history.open()
    history.verify()
    history.salvage(60)
    history.close()
    sys.exit(bool(faults.all()))


def _serve(log):
    import pvedge.cli.calibrate
    import pvedge.cli.init
    import pvedge.cli.model
    import pvedge.daemon.history

    # Loading a site and a bundle once does the imports that wait for first use.
    sample = Path(__file__).parents[1] / "released" / "1"
    pvedge.storage.bundles.load_model(
        pvedge.load_config(sample / "site.toml"), sample / "state" / "model.pvm"
    )
    gc.freeze()

    for line in sys.stdin:
        kill_at, *arguments = json.loads(line)
        if pid := os.fork():
            print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)
            continue
        output = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
        os.dup2(output, 1)
        os.dup2(output, 2)
        sys.argv = ["pvedge", *arguments]
        _arm(kill_at)
        try:
            _recover_history(arguments[1]) if arguments[0] == "recover-history" else pvedge.cli.main()
        except SystemExit as end:
            os._exit(end.code or 0)  # quicker than taking the interpreter down


if __name__ == "__main__":
    _serve(sys.argv[1])
