"""The shape of each JSON payload. The builders are typed with these, and the JSON Schemas made from them."""

from typing import Annotated, Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict  # pydantic cannot read typing's before Python 3.12

from pvedge.forecast.result import ForecastQuality

Time = Annotated[str, Field(pattern=r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$")]


class Envelope(TypedDict):
    schema: Literal[1]
    site: str


class ExpectedOutput(TypedDict):
    """What the plant should give at the measured irradiance and temperature."""

    power_w: float | None
    current_a: float | None


class MeasurementPayload(Envelope):
    """Means since the last message. A faulty channel's value is null, and its quality says why."""

    time: Time
    values: dict[str, float | None]
    quality: dict[str, str]
    expected: ExpectedOutput
    historical: NotRequired[Literal[True]]


class Point(TypedDict):
    """Means over one interval."""

    start: Time
    end: Time
    power_w: float | None
    power_p10_w: float | None
    power_p90_w: float | None
    current_a: float | None
    irradiance_wm2: float | None


class DayEnergy(TypedDict):
    """The whole of one local day."""

    date: Annotated[str, Field(pattern=r"^\d{4}-\d\d-\d\d$")]
    energy_wh: float | None


class ForecastPayload(Envelope):
    """The first point holds the time of issue. Today's energy is what is still to come.

    The keys that are not required are missing only from history that an earlier release queued.
    """

    issued: Time
    step_s: int
    model: str
    quality: ForecastQuality
    notes: list[str]
    energy_wh_today: float | None
    energy_wh_tomorrow: float | None
    energy_wh_next_hour: NotRequired[float | None]
    energy_wh_today_so_far: NotRequired[float | None]
    energy_wh_today_total: NotRequired[float | None]
    energy_p10_wh_today: NotRequired[float | None]
    energy_p90_wh_today: NotRequired[float | None]
    energy_p10_wh_today_total: NotRequired[float | None]
    energy_p90_wh_today_total: NotRequired[float | None]
    energy_p10_wh_tomorrow: NotRequired[float | None]
    energy_p90_wh_tomorrow: NotRequired[float | None]
    peak_power_w_today: NotRequired[float | None]
    peak_time_today: NotRequired[Time | None]
    peak_power_w_tomorrow: NotRequired[float | None]
    peak_time_tomorrow: NotRequired[Time | None]
    days: NotRequired[list[DayEnergy]]
    power_floor_w: NotRequired[float | None]
    points: list[Point]
    historical: NotRequired[Literal[True]]


class RefusedMessage(TypedDict):
    """The last message on a topic that the broker would not take."""

    topic: str
    bytes: int
    reason: str


class SetAside(TypedDict):
    """Records that a broker refused. `first` names the next to be tried again."""

    records: int
    bytes: int
    folder: str
    first: str


class BrokerHealth(TypedDict):
    connected: bool
    url: str
    fault: str | None
    denied: list[str]
    unconfirmed: list[str]
    refused: list[RefusedMessage]
    incoming_dropped: int
    thread_restarts: int


class QueueHealth(TypedDict):
    records: int
    bytes: int
    dropped: int
    fault: str | None


class OutboxHealth(QueueHealth):
    set_aside: SetAside | None


class LinkHealth(TypedDict):
    broker: BrokerHealth
    queue: OutboxHealth


class DeviceHealth(TypedDict):
    ok: bool
    fault: str | None
    asleep: NotRequired[bool]
    polls: NotRequired[int]
    failures: NotRequired[int]
    values: NotRequired[dict[str, float | None]]
    quality: NotRequired[dict[str, str]]


class ClockHealth(TypedDict):
    ok: bool
    fault: str | None
    synchronised: bool | None


class StoreHealth(TypedDict):
    ok: bool
    fault: str | None
    unwritten: int
    sparse_intervals: int
    set_aside: str | None
    salvaged: NotRequired[int | None]


class ModelHealth(TypedDict):
    method: str
    trained_until: str | None
    id: str | None


class WeatherHealth(TypedDict):
    source: str
    issued: Time | None
    age_s: NotRequired[int | None]
    until: Time | None
    fault: str | None


class Accuracy(TypedDict):
    """The gateway's own scores at one lead."""

    count: int
    rmse_w: float | None
    skill: float | None
    coverage: float | None


class FloorHealth(TypedDict):
    """How often a one-minute mean fell below the floor, in the daylight steps of the last 30 days."""

    count: int
    breach_rate: float | None


class Performance(TypedDict):
    """Actual against expected energy over 24 hours."""

    actual_wh: float | None
    expected_wh: float | None
    ratio: float | None
    underperforming: bool | None
    plant_level: float | None
    sensor_level: float | None


class HealthPayload(Envelope, LinkHealth):
    """The state of the gateway."""

    time: Time
    faults: NotRequired[dict[str, str]]
    devices: dict[str, DeviceHealth]
    clock: NotRequired[ClockHealth]
    store: NotRequired[StoreHealth]
    calibrated: NotRequired[dict[str, Time]]
    model: ModelHealth
    runtime: str
    weather: WeatherHealth | None
    accuracy: dict[str, Accuracy]
    floor: NotRequired[FloorHealth]
    performance: Performance
    sparkplug: NotRequired[LinkHealth]


class EvccSlot(TypedDict):
    """Mean power in W, or energy in Wh, as configured."""

    start: Time
    end: Time
    value: float


class EmhassPayload(TypedDict):
    """Mean power in W, by the start of each interval. Two hours of zeros follow the horizon."""

    pv_power_forecast: dict[Time, float]
    pv_power_forecast_p10: dict[Time, float]


class Component(TypedDict):
    p: Literal["sensor"]
    unique_id: str
    name: str
    state_topic: str
    value_template: str
    expire_after: int
    device_class: NotRequired[str]
    state_class: NotRequired[str]
    unit_of_measurement: NotRequired[str]
    enabled_by_default: NotRequired[bool]


class RemovedComponent(TypedDict):
    """Announced once, to remove a sensor."""

    p: Literal["sensor"]


class Discovery(TypedDict):
    """Home Assistant's device discovery message."""

    dev: dict[str, str]
    o: dict[str, str]
    availability_topic: str
    cmps: dict[str, Component | RemovedComponent]
