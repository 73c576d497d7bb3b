"""The look that all charts share."""

import base64
import io
from typing import Any

from matplotlib.figure import Figure

FORECAST, MEASURED, MUTED = "#d9730d", "#1d2329", "#8a949e"
SERIES = ("#d9730d", "#1f6fb2", "#2f8f5b", "#8e4fb0", "#b23a48", "#6b7280")


def panels(columns: int, rows: int = 1, height: float = 3.0, **options: Any) -> tuple[Figure, Any]:
    """A figure as wide as a page, and its (row, column) array of axes."""
    figure = Figure(figsize=(10, height * rows), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **options)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e6e9ed")
        axes.set_axisbelow(True)
        axes.set_prop_cycle(color=SERIES)
    return figure, grid


def png(figure: Figure) -> bytes:
    figure.savefig(stream := io.BytesIO(), format="png", dpi=140, metadata={"Software": None})
    return stream.getvalue()


def data_uri(figure: Figure) -> str:
    return f"data:image/png;base64,{base64.b64encode(png(figure)).decode()}"
