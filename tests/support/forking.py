"""Starts real `pvedge` processes by forking one that has already done the imports, for a hundred restarts."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager


@contextmanager
def launcher():
    """Gives a function of an output file and the arguments. That gives a function that sends SIGKILL."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-u", __file__], env=environment, **pipes) as server:

        def tell(*message):
            print(json.dumps(message, default=str), file=server.stdin, flush=True)
            return int(server.stdout.readline())

        def start(output, *arguments):
            pid = tell("start", output, *map(str, arguments))
            return lambda: tell("kill", pid)

        yield start


def _serve():
    import pvedge.cli.calibrate
    import pvedge.cli.run

    children = set()
    for line in sys.stdin:
        verb, subject, *arguments = json.loads(line)
        if verb == "kill":
            os.kill(subject, signal.SIGKILL)
            children.remove(subject)
            print(os.waitstatus_to_exitcode(os.waitpid(subject, 0)[1]), flush=True)
        elif pid := os.fork():
            children.add(pid)
            print(pid, flush=True)
        else:
            output = os.open(subject, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
            os.dup2(output, 1)
            os.dup2(output, 2)
            sys.argv = ["pvedge", *arguments]
            pvedge.cli.main()  # ends with SystemExit
    for pid in children:
        os.kill(pid, signal.SIGKILL)


if __name__ == "__main__":
    _serve()
