"""The Unix socket in the state folder through which commands reach a running daemon.

A request is one word on a line. The answer is one JSON document, after which the daemon hangs up.
"""

import contextlib
import json
import os
import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pvedge.errors import InputError, RunError

FILE_NAME = "control.sock"
_REQUEST_TIMEOUT_S = 2.0

Answer = dict[str, Any]


class OtherVersionError(RunError):
    """The daemon does not know the request."""


class ControlServer:
    def __init__(self, folder: Path, handlers: Mapping[str, Callable[[], Answer]]) -> None:
        self._folder = folder
        self._handlers = handlers
        self._listener: socket.socket | None = None

    @property
    def listening(self) -> bool:
        return self._listener is not None

    def start(self) -> None:
        """Raises OSError. Only the daemon that has claimed the folder may call it."""
        listener = socket.socket(socket.AF_UNIX)
        try:
            (self._folder / FILE_NAME).unlink(missing_ok=True)
            with _address(self._folder) as address:
                listener.bind(address)
            (self._folder / FILE_NAME).chmod(0o660)
            listener.listen()
        except OSError:
            listener.close()
            raise
        self._listener = listener
        threading.Thread(target=self._serve, args=(listener,), name="control", daemon=True).start()

    def stop(self) -> None:
        if self._listener is not None:
            with contextlib.suppress(OSError):
                self._listener.shutdown(socket.SHUT_RDWR)
                (self._folder / FILE_NAME).unlink()

    def _serve(self, listener: socket.socket) -> None:
        # Each request has a thread, so that `status` answers while a model is being swapped in.
        with listener, contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._answer, args=(listener.accept()[0],), daemon=True).start()

    def _answer(self, connection: socket.socket) -> None:
        with connection, contextlib.suppress(OSError):
            connection.settimeout(_REQUEST_TIMEOUT_S)
            handler = self._handlers.get(connection.recv(64).decode(errors="replace").strip())
            connection.sendall(json.dumps(handler() if handler else {"error": "unknown request"}).encode())


def ask(folder: Path, request: str, timeout_s: float = 10) -> Answer | None:
    """The daemon's answer, or None if none is running."""
    try:
        with socket.socket(socket.AF_UNIX) as connection, _address(folder) as address:
            connection.settimeout(timeout_s)
            connection.connect(address)
            connection.sendall(f"{request}\n".encode())
            with connection.makefile("rb") as stream:
                answer: Answer = json.load(stream)
    except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
        return None
    except PermissionError:
        raise InputError(f"{folder}: no permission to reach the daemon; run this command with sudo") from None
    except (OSError, ValueError):
        raise RunError("the daemon does not answer; see its log (journalctl -u pvedge)") from None
    if "error" in answer:
        raise OtherVersionError("the daemon is another version of pvedge; restart it")
    return answer


@contextlib.contextmanager
def _address(folder: Path) -> Iterator[str]:
    """A socket's address holds about 100 bytes, so a longer path goes through the folder's descriptor."""
    path = folder / FILE_NAME
    if len(os.fsencode(path)) < 100:
        yield str(path)
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{descriptor}/{FILE_NAME}"
    finally:
        os.close(descriptor)
