"""Device profiles: data files that say where a device keeps its readings."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pvedge.config.section import Section, duration, load_section
from pvedge.errors import InputError, suggest

FOLDER = Path(__file__).parents[1] / "sensors" / "profiles"
_MAX_PROFILE_BYTES = 100_000

Address = Annotated[int, Field(ge=0, le=0xFFFF, strict=True)]
Baud = Annotated[int, Field(ge=300, le=1_000_000, strict=True)]
Unit = Annotated[int, Field(ge=0, le=255, strict=True)]
Figure = Annotated[float, Field(strict=True, ge=-1e15, le=1e15)]
WarmUp = Annotated[float, duration("0s", "1h", whole_seconds=False)]
Timeout = Annotated[float, duration("20ms", "10s", whole_seconds=False)]
Pause = Annotated[float, duration("0s", "30s", whole_seconds=False)]
Parity = Literal["none", "even", "odd"]
KEYS_OF_ONE_REGISTER = {"address", "scale_register", "scale_register_divides", "status_register"}
RegisterType = Literal["uint16", "int16", "uint32", "int32", "float32", "uint64", "int64", "float64"]


class Register(Section):
    """value = raw * 10 ** (what `scale_register` holds) * scale + offset"""

    address: Address | None = None
    function: Literal[3, 4] = 3
    type: RegisterType = "uint16"
    word_order: Literal["high-first", "low-first"] = "high-first"
    scale: Figure = 1.0
    offset: Figure = 0.0
    scale_register: Address | None = None
    scale_register_divides: bool = False
    status_register: Address | None = None  # anything but zero there is a fault
    missing: tuple[Figure, ...] = ()  # raw values that mean "no reading"

    @property
    def words(self) -> int:
        return int(self.type[-2:]) // 16

    @model_validator(mode="after")
    def _check_register(self) -> Self:
        if not self.scale:
            raise ValueError("scale is zero, so every reading would be the same; leave it out for 1")
        if (self.address or 0) + self.words > 0x10000:
            raise ValueError(f"a {self.type} at address {self.address} runs past the last register, 65535")
        return self


class Term(Register):
    """One register of a sum. A negative scale subtracts it."""

    optional: bool = Field(default=False, strict=True)  # "no value" counts as zero, as on an unused tracker


class Source(Register):
    """One register, or value = (the sum of several) * scale + offset."""

    sum: tuple[Term, ...] = Field(default=(), min_length=1, max_length=32)

    @property
    def terms(self) -> list[Term]:
        """The registers of the sum. Each takes the format keys that it lacks from beside `sum`."""
        shared = self.model_fields_set & {"function", "type", "word_order", "missing"}
        return [
            term.model_copy(update={key: getattr(self, key) for key in shared - term.model_fields_set})
            for term in self.sum
        ]

    @model_validator(mode="after")
    def _check_sum(self) -> Self:
        if self.sum and (misplaced := sorted(self.model_fields_set & KEYS_OF_ONE_REGISTER)):
            raise ValueError(f"{misplaced[0]} belongs to one register; move it into a term of the sum")
        for term in self.terms:
            if term.address is None or term.address + term.words > 0x10000:
                raise ValueError("each term of a sum needs an address, and must end by register 65535")
        return self


class Input(Source):
    measures: tuple[str, ...] = Field(min_length=1)


class Mode(Section):
    """One range of a current input: mA = raw * scale + offset."""

    code: int
    type: Literal["uint16", "int16"] = "uint16"
    scale: Figure = 1.0
    offset: Figure = 0.0
    floor_ma: Figure | None = None  # the range shows no less, so this may be a broken wire
    ceiling_ma: Figure | None = None  # and no more


class Loops(Section):
    """A module's current inputs, in consecutive registers. Its first mode is the one assumed."""

    count: int = Field(ge=1, le=64)
    address: int = Field(default=0, ge=0, le=0xFF00)
    function: Literal[3, 4] = 4
    mode_address: Annotated[int, Field(ge=0, le=0xFF00)] | None = None
    open_loop_coil: Annotated[int, Field(ge=0, le=0xFF00)] | None = None
    mode_advice: str = "set it to a current range that starts at 0 mA"
    modes: tuple[Mode, ...] = Field(min_length=1)


class Profile(Section):
    title: str
    protocol: Literal["modbus", "adam-ascii", "sunspec", "mqtt"] = "modbus"
    kind: Literal["inverter", "meter"] | None = None
    baud: Baud = 9600
    parity: Parity = "none"
    unit: Unit = 1
    timeout_s: Timeout | None = Field(default=None, alias="timeout")
    connect_delay_s: Pause = Field(default=0, alias="connect_delay")
    turnaround_s: Pause = Field(default=0, alias="turnaround")
    warm_up_s: WarmUp = Field(default=0, alias="warm_up")
    max_registers: int = Field(default=125, ge=4, le=125)  # in one request
    max_gap: int = Field(default=0, ge=0, le=123)  # unused registers that a request may read across
    loops: Loops | None = None
    inputs: dict[str, Input] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_inputs(self) -> Self:
        if self.protocol == "adam-ascii" and (self.loops is None or self.inputs or self.loops.count > 10):
            raise ValueError('protocol = "adam-ascii" takes [loops], of at most 10, and no [inputs]')
        if self.protocol == "sunspec" and self.loops is not None:
            raise ValueError('protocol = "sunspec" takes no [loops]')
        if self.protocol == "mqtt" and (self.loops is not None or self.inputs):
            raise ValueError('protocol = "mqtt" takes no [loops] and no [inputs]')
        for name, source in self.inputs.items():
            if self.protocol == "modbus" and source.address is None and not source.sum:
                raise ValueError(f"[inputs.{name}] needs an address, or a sum")
        return self


def profile_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def load_profile(name: str, folder: Path = Path()) -> Profile:
    """One that ships with pvedge, or the user's own file, whose path starts at `folder`."""
    if not name.endswith(".toml") and name not in profile_names():
        raise ValueError(f"unknown profile {name!r}; {suggest(name, profile_names())}")
    path = folder / name if name.endswith(".toml") else FOLDER / f"{name}.toml"
    try:
        return load_section(Profile, path, _MAX_PROFILE_BYTES, "device profile")
    except InputError as error:
        raise ValueError(str(error)) from None
