"""Writing a long history in the clean format. The gateway's writer goes cell by cell, too slowly for that."""

from pathlib import Path

import numpy as np

from pvedge.files import atomic_write
from pvedge.intervals import Intervals

_BLOCK_ROWS = 200_000


def write_clean(rows: Intervals, path: Path) -> int:
    """A line for each interval in which something was measured. Gives the number of those."""
    names = [name for name in rows.columns if rows.has(name)]
    measured = np.flatnonzero(np.any([~np.isnan(rows.get(name)) for name in names], axis=0))
    line = "%sZ" + ",%.10g" * len(names) + "\n"
    with atomic_write(path) as file:
        file.write(f"{','.join(['time', *names])}\n".encode())
        for block in np.split(measured, range(_BLOCK_ROWS, len(measured), _BLOCK_ROWS)):
            stamps = np.datetime_as_string((rows.start_s + rows.step_s * block).astype("datetime64[s]"))
            cells = zip(stamps.tolist(), *(rows.get(name)[block].tolist() for name in names), strict=True)
            file.write("".join(map(line.__mod__, cells)).replace("nan", "").encode())
    return len(measured)
