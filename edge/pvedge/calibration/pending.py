"""The first of two points, kept between two commands while the sensor is moved."""

import json
import time
from pathlib import Path

from pvedge.calibration.sensor import Point
from pvedge.errors import InputError
from pvedge.files import atomic_write
from pvedge.storage.folder import changing
from pvedge.times import DAY_S


def keep_point(folder: Path, quantity: str, wiring: str, point: Point) -> None:
    with changing(folder), atomic_write(_path(folder, quantity)) as file:
        file.write(json.dumps([time.time(), wiring, point.reading, point.true]).encode())


def kept_point(folder: Path, quantity: str, wiring: str) -> Point:
    try:
        time_s, then, reading, true = json.loads(_path(folder, quantity).read_bytes())
        if then == wiring and abs(time.time() - time_s) < DAY_S:
            return Point(float(reading), float(true))
    except (OSError, ValueError, TypeError):
        pass
    raise InputError(f"{quantity} has no first point from the last 24 hours; take one with --first")


def forget_point(folder: Path, quantity: str) -> None:
    with changing(folder):
        _path(folder, quantity).unlink(missing_ok=True)


def _path(folder: Path, quantity: str) -> Path:
    return folder / f"first-point-{quantity}.json"
