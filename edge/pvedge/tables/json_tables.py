"""The time series inside a JSON document, as tables.

Portals nest their readings in many ways, and nearly all come down to four shapes: a list of objects, an
object of equally long lists, a list of [time, value] pairs, and an object from stamps to values.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

from pvedge.tables.head import Header, NoTableError, Row
from pvedge.tables.layout import numbered
from pvedge.tables.names import is_time_name
from pvedge.tables.spelling import is_date, is_numeric_date
from pvedge.tables.units import is_unit

_MOST_DEPTH, _MOST_SERIES, _MOST_FIELDS = 12, 5000, 5000
_UNIT_KEYS = ("unit", "units", "unit_of_measurement", "uom")
_NAME_KEYS = ("type", "name", "label", "target", "entity_id", "channelname")
# Keys that hold a series without saying what it measures.
_WRAPPER = re.compile(
    r"values?|data(points)?|body|re(sults?|sponse|cords)|items|rows|series|points|meters|\w*details|y|v|",
    re.I,
)


@dataclass(frozen=True)
class JsonTable:
    """The first column is the time. `above` has the document's own facts, as rows of a key and a value."""

    headers: tuple[Header, ...]
    rows: list[Row]
    above: list[Row]


@dataclass(frozen=True)
class _Context:
    """What the objects around a series say of it."""

    path: tuple[str, ...] = ()
    unit: str = ""
    units: dict[str, Any] | None = None
    start: str = ""


@dataclass(frozen=True)
class _Series:
    context: _Context
    columns: dict[str, list[Any]]


def is_json(text: str) -> bool:
    """Also where a comment, or the fence of a page that it was copied from, stands before it."""
    return bool(re.match(r'\s*((```|//|#).*\n\s*)?(\{\s*("|\}|$)|\[\s*([{\[\]]|$))', text[:1000]))


def json_tables(name: str, text: str) -> list[JsonTable]:
    """Series that share their stamps make one table."""
    document = _parsed(name, text)
    groups: list[list[_Series]] = []
    for count, series in enumerate(_find(document, _Context(), 0)):
        if count >= _MOST_SERIES or len(series.columns) > _MOST_FIELDS:
            raise NoTableError(f"{name}: too wide: the limit is {_MOST_SERIES:,} series; export fewer")
        if group := next((group for group in groups[-20:] if _share_stamps(group[0], series)), None):
            group.append(series)
        else:
            groups.append([series])
    if not groups:
        raise NoTableError(
            f"{name}: is not a table: the JSON holds no readings with times; "
            'write a list like [{"time": "2026-06-01T10:00:00Z", "ghi_wm2": 640}]'
        )
    top = document.items() if isinstance(document, dict) else ()
    above = [[key, _text(value)] for key, value in top if not isinstance(value, dict | list)]
    if slope := re.search(r'"fixed": ?\{\s*"slope": ?\{\s*"value": ?([\d.]+)', text[:4000]):  # PVGIS
        above.append(["slope", slope[1]])
    return [_table(group, above) for group in groups]


def _parsed(name: str, text: str) -> Any:
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return json.loads("[" + ",\n".join(filter(str.strip, text.split("\n"))) + "]")  # JSON Lines
    except (ValueError, RecursionError) as error:
        cause = "nested too deeply" if isinstance(error, RecursionError) else str(error)[:120]
        raise NoTableError(f"{name}: the JSON is damaged or cut short ({cause}); save it again") from None


def _find(node: Any, context: _Context, depth: int) -> Iterator[_Series]:
    if depth > _MOST_DEPTH or not node or not isinstance(node, dict | list):
        return
    if isinstance(node, dict):
        context = _within(node, context)
    columns = _of_object(node, context) if isinstance(node, dict) else _of_list(node)
    if columns := _time_first(columns):
        yield _Series(context, columns)
    elif isinstance(node, list):
        for item in node:
            yield from _find(item, context, depth + 1)
    else:
        for key, value in node.items():
            units = node.get(f"{key}_units")
            inner = replace(
                context, path=(*context.path, key), units=units if isinstance(units, dict) else None
            )
            yield from _find(value, inner, depth + 1)


def _within(node: dict[str, Any], context: _Context) -> _Context:
    texts = {key.lower(): value for key, value in node.items() if isinstance(value, str)}
    unit = next((texts[key] for key in _UNIT_KEYS if is_unit(texts.get(key, ""))), context.unit)
    own = [texts[key] for key in _NAME_KEYS if key in texts][:1]
    return replace(context, path=(*context.path, *own), unit=unit, start=texts.get("start", context.start))


def _of_list(items: list[Any], names: Sequence[str] = ("time", "value")) -> dict[str, list[Any]]:
    if all(isinstance(item, dict) for item in items):
        # An object that holds a series of its own, such as one meter's, is no row.
        if any(
            isinstance(value, list) and len(value) > 1 and _is_nested(value) for value in items[0].values()
        ):
            return {}
        records = [_flat(item) for item in items]
        keys = list(dict.fromkeys(key for record in records for key in record))[: _MOST_FIELDS + 1]
        columns = {key: [record.get(key) for record in records] for key in keys}
        for key in (
            "entity_id",
            "unit_of_measurement",
        ):  # Home Assistant may give these in the first row only
            if key in columns and not any(columns[key][1:]):
                columns[key] = columns[key][:1] * len(records)
        return columns
    if all(isinstance(item, list) and len(item) == len(names) for item in items):
        columns = {str(name): [item[at] for item in items] for at, name in enumerate(names)}
        return {} if any(map(_is_nested, columns.values())) else columns
    return {}


def _is_nested(values: list[Any]) -> bool:
    return isinstance(values[0], dict | list)


def _flat(record: dict[str, Any], prefix: str = "", depth: int = 0) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if not isinstance(value, dict):
            flat[prefix + key] = value
        elif "unit_of_measurement" in value or key == "attributes":
            flat["unit_of_measurement"] = value.get("unit_of_measurement")
        elif "value" in value and is_unit(unit := str(value.get("unit"))):
            flat[f"{prefix}{key} ({unit})"] = value["value"]
        elif depth < 3:
            flat |= _flat(value, prefix if _WRAPPER.fullmatch(key) else f"{prefix}{key} ", depth + 1)
    return flat


def _of_object(node: dict[str, Any], context: _Context) -> dict[str, list[Any]]:
    lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
    rows = next((lists[key] for key in ("values", "data", "rows") if key in lists), None)
    if rows and "columns" in lists:  # InfluxDB, and pandas
        columns = _of_list(rows, lists["columns"])
        return {"time": lists["index"]} | columns if len(lists.get("index", ())) == len(rows) else columns
    if plain := {key: value for key, value in lists.items() if not _is_nested(value)}:
        length = max(map(len, plain.values()))
        return {key: value for key, value in plain.items() if len(value) == length}
    keys, values = list(node), list(node.values())
    if context.start and all(key.isdecimal() and len(key) < 9 for key in keys):
        try:  # Fronius counts seconds from the start of the reply
            start = datetime.fromisoformat(context.start)
            keys = [(start + timedelta(seconds=int(key))).isoformat() for key in keys]
        except (ValueError, OverflowError):
            return {}
    if not _are_times(keys) or not _are_times(keys[-1:]):
        return {}
    return {"time": keys} | (_of_list(values) if _is_nested(values) else {"value": values})


def _are_times(values: list[Any]) -> bool:
    some = [_text(value) for value in values[:20] if value is not None]
    return 2 * sum(is_date(text) or (is_numeric_date(text) and len(text) > 7) for text in some) > len(some)


def _time_first(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Nothing, unless there is a column of times and another one."""
    times = [key for key, values in columns.items() if _are_times(values)]
    if not times or len(columns) < 2:
        return {}
    if list(columns) == ["time", "value"] and times == ["value"]:  # Grafana puts the value first
        return {"time": columns["value"], "value": columns["time"]}
    first = min(times, key=lambda key: (key != "time", not is_time_name(key)))
    return {first: columns[first]} | columns


def _keys(series: _Series) -> list[tuple[str, int]]:
    """Each row's stamp, and how often it came before: an hour repeats when summer time ends."""
    seen, keys = Counter[str](), []
    for stamp in map(_text, next(iter(series.columns.values()))):
        keys.append((stamp, seen[stamp]))
        seen[stamp] += 1
    return keys


def _share_stamps(one: _Series, other: _Series) -> bool:
    if next(iter(one.columns)) != next(iter(other.columns)) or "entity_id" in one.columns:
        return False
    ours, theirs = set(_keys(one)), set(_keys(other))
    return 2 * len(ours & theirs) > max(len(ours), len(theirs))


def _table(group: list[_Series], above: list[Row]) -> JsonTable:
    keys = [_keys(series) for series in group]
    order = list(dict.fromkeys(key for own in keys for key in own))
    time = next(iter(group[0].columns))
    headers, columns = [Header(time, time, (time,))], [[stamp for stamp, _ in order]]
    for series, own in zip(group, keys, strict=True):
        for key, values in list(series.columns.items())[1:]:
            cells = dict(zip(own, map(_text, values), strict=True))
            headers.append(_header(key, series, several=len(group) > 1))
            columns.append([cells.get(row, "") for row in order])
    labels = numbered([header.label for header in headers])
    headers = [replace(header, label=label) for header, label in zip(headers, labels, strict=True)]
    rows = [list(row) for row in zip(*columns, strict=True)]
    return JsonTable(tuple(headers), rows, [*above, labels])


def _header(key: str, series: _Series, *, several: bool) -> Header:
    """A bare "value" is named after what holds it, as in {"power": {"unit": "W", "values": [...]}}."""
    context = series.context
    path = [part for part in context.path if not _WRAPPER.fullmatch(part)]
    bare = bool(path) and bool(_WRAPPER.fullmatch(key)) and len(series.columns) == 2
    name = path.pop() if bare else key
    group = " ".join(path[-1:]) if several and (not bare or re.search(r"\d", "".join(path[-1:]))) else ""
    unit = _text((context.units or {}).get(key)) or (context.unit if len(series.columns) == 2 else "")
    return Header(f"{group} {name}".strip(), name, (name,), unit if is_unit(unit) else "", group)


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    return "" if value is None else "[...]" if isinstance(value, dict | list) else str(value)
