"""The real daemon for benchmarks: a trained bundle, recorded readings on a pty, and mosquitto."""

import shutil
import time
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from pvedge.clock import Clock
from pvedge.intervals import Intervals
from pvedge.storage.history import Store
from pvedge.times import DAY_S, parse_time
from pvtrainer.demo.rehearsal import recorded_currents
from pvtrainer.demo.subscriber import free_port
from tests.benchmarks.rivals import ROOT
from tests.benchmarks.trained import trained_lasvegas
from tests.support.buses import SerialLine, Waveshare, rtu
from tests.support.sites import loops_device, write_config

START_S = parse_time("2026-06-01T18:00:00Z")
_SHIFT_S = parse_time("2026-06-01") - parse_time("2012-06-01")  # the daemon believes no earlier clock


@dataclass
class Rig:
    folder: Path
    site: str
    rows: Intervals
    port: int
    module: Waveshare
    line: SerialLine

    def configure(self, poll, *sections, mqtt="", extra=0):
        """`extra` adds up to two channels, which read what the first does."""
        broker = f'[mqtt]\nurl = "mqtt://127.0.0.1:{self.port}"\n{mqtt}'
        more = (
            'ghi_wm2 = { input = 3, sensor = "WE300" }',
            'dhi_wm2 = { input = 4, sensor = "WE300" }',
        )
        loops = loops_device(self.line.port, poll) + "".join(f"channels.{line}\n" for line in more[:extra])
        loops += "baud = 115200"
        return write_config(self.folder, self.site, loops, broker, *sections)

    def clock(self, start_s, speed):
        """A clock from now on, which the sensors follow."""
        clock = Clock(start_s, time.time(), speed)
        currents_ma = recorded_currents(self.rows, clock, "poa_wm2")
        self.module.ma[:4] = [lambda n=n: currents_ma()[n] for n in (0, 1, 0, 0)]
        return clock


@contextmanager
def rig(name):
    """With 60 days in its store. It is under build/, since a temporary folder may not be on a disk."""
    config, rows, bundle = trained_lasvegas()
    folder, module = ROOT / "build" / name, Waveshare()
    shutil.rmtree(folder, ignore_errors=True)
    columns = {name: rows.get(name) for name in ("poa_wm2", "temp_air_c")}
    rows = replace(rows, start_s=rows.start_s + _SHIFT_S, columns=columns)
    with closing(Store(folder / "state")) as store:
        store.add(rows.between(START_S - 60 * DAY_S, START_S))
    shutil.copy(bundle, folder / "state" / "model.pvm")
    site = config.path.read_text().split("[forecast]")[0]
    with SerialLine(folder / "ttyUSB0", rtu({1: module})) as line:
        yield Rig(folder, site, rows, free_port(), module, line)


def usage(pid):
    """What the kernel has counted for a process."""
    process = Path("/proc", str(pid))
    lines = ((process / "status").read_text() + (process / "io").read_text()).splitlines()
    counts = {line.split(":")[0]: line.split()[1] for line in lines if len(line.split()) > 1}
    threads = list((process / "task").iterdir())
    return {
        "peak_mb": int(counts["VmHWM"]) / 1024,
        "memory_mb": int(counts["VmRSS"]) / 1024,
        "written_mb": int(counts["write_bytes"]) / 1e6,
        "threads": len(threads),
        "files": len(list((process / "fd").iterdir())),
        "cpu_s": sum(int((thread / "schedstat").read_text().split()[0]) for thread in threads) / 1e9,
    }
