"""Tells a hybrid inverter's array from its battery, by what the device says of itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pvedge.config.devices import Device
from pvedge.quality.sample import Quality, Reading
from pvedge.sensors.sunspec.ac_models import Readings
from pvedge.sensors.sunspec.dc_models import PORTS, TRACKERS, Connected, DcInput
from pvedge.sensors.sunspec.points import NOT_IMPLEMENTED, Block, Point

BASIC_STORAGE = 124
# Its highest charging power, and its state of charge.
BASIC_STORAGE_POINTS = (Point(2), Point(8))
_BATTERY_MODELS = (713, *range(801, 810))
# Without a battery, AC power is this share of DC power, give or take the inverter's own use.
_EFFICIENCIES, _OWN_USE_W = (0.9, 1.02), 60


@dataclass(frozen=True)
class Hybrid:
    evidence: str  # of a battery, in words
    is_certain: bool  # or else the inverter may only be ready for one
    model: int = TRACKERS
    inputs: tuple[int, ...] = ()  # the inputs of `model` that may be the array's
    is_separable: bool = False  # whether they are known to be

    @property
    def note(self) -> str:
        has = f"it {'has' if self.is_certain else 'may have'} a battery ({self.evidence})"
        numbers = ", ".join(map(str, self.inputs))
        inputs = f"{'tracker' if self.model == TRACKERS else 'DC port'} {numbers}"
        if self.is_certain:
            return f"{has}, so its readings are the DC side of {inputs}" if self.is_separable else ""
        if not self.inputs:
            return ""  # its readings are withheld, with the remedy
        instead = f"taken from {inputs}" if self.is_separable else "withheld"
        return (
            f"{has}, so power is {instead} while AC and DC power differ; if it has none, set battery = false"
        )

    def array_readings(self, inverter: Readings, dc_side: Readings) -> Readings:
        """What the array gives. `dc_side` is the sum of `inputs`."""
        if not self.is_certain and _is_balanced(inverter["ac_power"].value, dc_side["dc_power"].value):
            return dc_side | {name: r for name, r in inverter.items() if r.value is not None}
        if self.is_separable:
            return dc_side | {"ac_power": dc_side["dc_power"]}
        remedies = ["name the array's trackers, like trackers = [1, 2]"] if self.inputs else []
        remedies += ["give the array's power as a sum of registers", "read a production meter"]
        advice = (
            f"the array's power cannot be told from the battery's ({self.evidence}); "
            f"{', or '.join(remedies)}; if it has no battery, set battery = false"
        )
        return dict.fromkeys([*dc_side, "ac_power"], Reading(None, Quality.IMPLAUSIBLE, advice=advice))


def find_hybrid(
    device: Device, models: Sequence[int], storage: Block, dc_inputs: Mapping[int, Sequence[DcInput]]
) -> Hybrid | None:
    """`storage` is what was read of model 124, and `dc_inputs` is by model."""
    if device.trackers:
        model = next(iter(dc_inputs), TRACKERS)
        exist = max(device.trackers) <= len(dc_inputs.get(model, ()))
        evidence = "trackers is set" if exist else "trackers names one that the inverter does not list"
        return Hybrid(evidence, True, model, device.trackers if exist else (), exist)
    for model, inputs in dc_inputs.items():
        if batteries := [each.number for each in inputs if each.connected is Connected.BATTERY]:
            # A port has a type of its own. A tracker is the array's unless its label says otherwise.
            kinds = (Connected.ARRAY,) if model == PORTS else (Connected.ARRAY, Connected.UNKNOWN)
            array = tuple(each.number for each in inputs if each.connected in kinds)
            evidence = f"the {'type of DC port' if model == PORTS else 'label of tracker'} {batteries[0]}"
            return Hybrid(evidence, True, model, array, bool(array))
    if (found := _storage_evidence(device, models, storage)) is None:
        return None
    hybrids = []
    for model, inputs in dc_inputs.items():
        fitted = [each for each in inputs if each.connected is Connected.ARRAY or each.power_w is not None]
        labelled = bool(fitted) and all(each.connected is Connected.ARRAY for each in fitted)
        hybrids.append(Hybrid(*found, model, tuple(each.number for each in fitted or inputs), labelled))
    return max(hybrids, key=lambda hybrid: hybrid.is_separable, default=Hybrid(*found))


def _storage_evidence(device: Device, models: Sequence[int], storage: Block) -> tuple[str, bool] | None:
    """The evidence of a battery, and whether it is certain."""
    if device.battery:
        return "battery = true", True
    if listed := [model for model in _BATTERY_MODELS if model in models]:
        return f"it lists storage model {listed[0]}", True
    # Inverters that cannot take a battery may list model 124 too, with nothing implemented.
    values = {storage.get(point.offset, NOT_IMPLEMENTED) for point in BASIC_STORAGE_POINTS}
    if implemented := values - {NOT_IMPLEMENTED}:
        return f"it lists storage model {BASIC_STORAGE}", any(implemented)
    return None


def _is_balanced(ac_w: float | None, dc_w: float | None) -> bool:
    if ac_w is None or dc_w is None:
        return not ac_w and not dc_w  # asleep
    return _EFFICIENCIES[0] * dc_w - _OWN_USE_W <= ac_w <= _EFFICIENCIES[1] * dc_w + _OWN_USE_W
