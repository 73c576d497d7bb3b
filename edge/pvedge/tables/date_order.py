"""Whether 01/02/2024 is in January or in February."""

from collections.abc import Collection
from datetime import date

import numpy as np

from pvedge.config.history import DateOrder
from pvedge.tables.spelling import Date, full_year

ORDER_NAMES: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_EPOCH = date(1970, 1, 1)


def day_number(written: Date, order: DateOrder) -> int | None:
    """Days since 1970, or None if there is no such date."""
    parts = dict(zip(order if written.separator else "ymd", written[:3], strict=True))
    try:
        return (date(full_year(parts["y"]), parts["m"], parts["d"]) - _EPOCH).days
    except ValueError:
        return None


def possible_orders(dates: Collection[Date]) -> list[DateOrder]:
    """The orders that the dates leave open. One alone, if it is certain or makes no difference."""
    loose = [written for written in dates if written.separator]
    orders: list[DateOrder] = ["dmy", "mdy", "ymd"]
    days = {order: [day_number(written, order) for written in loose] for order in orders}
    fewest = min(numbers.count(None) for numbers in days.values())
    orders = [order for order in orders if days[order].count(None) == fewest]

    def jumps(order: DateOrder) -> int:
        return int((np.diff(sorted({n for n in days[order] if n is not None})) > 20).sum())

    # Read the wrong way, days that follow each other lie a month or a year apart.
    orders = [order for order in orders if jumps(order) == min(map(jumps, orders))]
    separators = {written.separator for written in loose}
    if separators == {"."} and "dmy" in orders:  # no country writes the month first with dots
        return ["dmy"]
    if "-" not in separators and orders != ["ymd"]:
        orders = [order for order in orders if order != "ymd"]
    return orders[:1] if all(days[order] == days[orders[0]] for order in orders) else orders
