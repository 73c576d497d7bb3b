"""A disk that can really be filled."""

import os
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.needs import program


class SmallDisk:
    """A real file system on `folder`, which only what is started with `prefix` can see."""

    def __init__(self, folder, size="1m"):
        folder.mkdir()
        script = f'mount -t tmpfs -o size={size} tmpfs "$0" && echo mounted && exec cat'
        command = [program("unshare", "util-linux"), "--mount", "sh", "-c", script, folder]
        self.holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        if not self.holder.stdout.readline():
            self.close()
            pytest.skip("needs the right to mount a file system in a namespace of its own")
        self.prefix = ["nsenter", f"--target={self.holder.pid}", "--mount"]
        self.seen_from_outside = Path(f"/proc/{self.holder.pid}/root{folder}")

    def run(self, *command, check=True):
        return subprocess.run([*self.prefix, *command], capture_output=True, text=True, check=check)

    def fill(self, leaving_bytes=0):
        status = os.statvfs(self.seen_from_outside)
        size = max(status.f_bavail * status.f_frsize - leaving_bytes, 0)
        (self.seen_from_outside / "filler").write_bytes(bytes(size))

    def make_room(self):
        with suppress(FileNotFoundError):
            (self.seen_from_outside / "filler").unlink()

    def close(self):
        self.holder.communicate()
