"""What the user says about the files, on the command line and in the configuration."""

from dataclasses import dataclass
from datetime import tzinfo

from pvedge.config import Config
from pvedge.config.history import COLUMN_NAMES, DateOrder, StampSide, parse_zone
from pvedge.errors import InputError, suggest
from pvedge.tables.spelling import ZONES_H
from pvtrainer.io.wording import quoted


@dataclass(frozen=True)
class ReadOptions:
    """What the command line says about the files. Each of `columns` is "QUANTITY=HEADER[:UNIT]"."""

    columns: tuple[str, ...] = ()
    timezone: str | None = None
    stamps: StampSide | None = None
    date_order: DateOrder | None = None


@dataclass(frozen=True)
class Settings:
    """The flags laid over the configuration. `columns` maps a quantity to "HEADER[:UNIT]"."""

    flags: ReadOptions
    columns: dict[str, str]
    flagged: frozenset[str]
    zone: tzinfo
    stamps: StampSide | None
    date_order: DateOrder | None


def settle(options: ReadOptions, config: Config) -> Settings:
    columns: dict[str, str] = {}
    for text in options.columns:
        name, equals, header = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f'--column {quoted(text)}: write it like --column "power_w=AC Power:kW"')
        if name not in COLUMN_NAMES:
            raise InputError(f"--column: unknown quantity {quoted(name)}; {suggest(name, COLUMN_NAMES)}")
        if columns.setdefault(name, header) != header:
            raise InputError(f'--column: {name} is given twice; to add columns up, write "{name}=A+B"')
    saved = config.history
    try:
        zone = parse_zone(options.timezone or saved.timezone or config.site.timezone)
    except ValueError as error:
        # The nearest name to "CEST" is "EST", which is seven hours away.
        if (offset_h := ZONES_H.get((options.timezone or "").lower())) is not None:
            raise InputError(
                f"--timezone: {options.timezone} is not a zone's name; give UTC{offset_h:+} for a clock that "
                "never changes, or a name such as Europe/Berlin for one that follows summer time"
            ) from None
        raise InputError(f"--timezone: {error}") from None
    stamps, date_order = options.stamps or saved.stamps, options.date_order or saved.date_order
    return Settings(options, saved.columns | columns, frozenset(columns), zone, stamps, date_order)
