"""Chooses a precision by running each export in a real TFLite runtime."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pvedge.arrays import Floats
from pvedge.errors import RunError
from pvedge.model.inference import Inference, Runner, TfliteError, choose_inference
from pvedge.model.network import Network, forward
from pvtrainer.export.lowering import PRECISIONS, Precision, to_tflite

AUTO = "auto"
MOST_COST = 0.005
# The largest error that rounding explains, as a share of the outputs' range.
_TOLERANCE: dict[Precision, float] = {"float32": 1e-3, "float16": 0.02, "int8-weights": 0.15, "int8": 0.25}


@dataclass(frozen=True)
class Export:
    precision: Precision
    files: dict[str, bytes]  # by network
    error: float  # the worst difference from numpy, as a share of an output's range
    cost: float  # the share by which the validation RMSE grows
    fault: str | None = None

    @property
    def size_bytes(self) -> int:
        return sum(map(len, self.files.values()))


def try_precisions(networks: dict[str, Network], cost: Callable[[Inference], float]) -> list[Export]:
    """Every precision, smallest first. `cost` must run each network on typical inputs."""
    seen: dict[str, list[Floats]] = {name: [] for name in networks}
    cost(Inference(networks, {name: partial(_recorded, networks[name], seen[name]) for name in networks}))
    samples = {name: np.concatenate(seen[name] or [_stand_in(networks[name])]) for name in networks}
    exports = [_try(networks, samples, precision, cost) for precision in PRECISIONS]
    return sorted(exports, key=lambda export: export.size_bytes)


def choose_export(exports: list[Export], wanted: str) -> Export:
    for export in exports:
        if export.precision == wanted and export.fault:
            raise RunError(f"--quantize {wanted}: {export.fault}; choose a higher precision")
        if export.precision == wanted or (wanted == AUTO and not export.fault and export.cost < MOST_COST):
            return export
    raise RunError(f"no export works: {exports[-1].fault}")


def _recorded(network: Network, seen: list[Floats], x: Floats) -> Floats:
    seen.append(x)
    return forward(network, x)


def _stand_in(network: Network) -> Floats:
    """Inputs for a network whose stacking weight is zero, so that it was never run."""
    return np.random.default_rng(0).normal(size=(256, len(network.inputs))).astype(np.float32)


def _try(
    networks: dict[str, Network],
    samples: dict[str, Floats],
    precision: Precision,
    cost: Callable[[Inference], float],
) -> Export:
    files = {name: to_tflite(network, precision, samples[name]) for name, network in networks.items()}
    try:
        infer = choose_inference(networks, files, "auto")  # as the gateway will
        if infer.reason:
            raise TfliteError(infer.reason)
        error = max(_error(networks[name], run, samples[name]) for name, run in infer.runners.items())
        if not error <= _TOLERANCE[precision]:
            raise TfliteError(f"the TFLite export differs from numpy by {error:.0%} of its range")
    except TfliteError as fault:
        return Export(precision, files, np.nan, np.nan, str(fault))
    return Export(precision, files, error, cost(infer))


def _error(network: Network, run: Runner, sample: Floats) -> float:
    x = sample[:: len(sample) // 2000 + 1]
    expected = forward(network, x)
    return float(np.abs(run(x) - expected).max() / max(float(np.ptp(expected)), 1.0))
