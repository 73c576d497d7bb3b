"""What every published method needs of a history."""

from pvedge.errors import InputError
from pvedge.intervals import Intervals
from pvedge.quantities import IRRADIANCE_SENSORS, METERED


def unpaired(subject: str) -> InputError:
    return InputError(
        f"{subject} maps measured irradiance to measured output, and the history has too few daylight rows "
        f"with both; it needs {' or '.join(IRRADIANCE_SENSORS)} beside {' or '.join(METERED[:2])}"
    )


def check_columns(rows: Intervals, subject: str) -> None:
    if not (any(map(rows.has, IRRADIANCE_SENSORS)) and any(map(rows.has, METERED[:2]))):
        raise unpaired(subject)
