"""Runs a model's networks: in a TFLite runtime where one works, else in numpy."""

import contextlib
import importlib
import io
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pvedge.arrays import Columns, Floats
from pvedge.config.site import Runtime
from pvedge.errors import InputError
from pvedge.model.network import Network, forward, predict

Runner = Callable[[Floats], Floats]

_RUNTIMES = ("ai_edge_litert.interpreter", "tflite_runtime.interpreter")
# Of the outputs' range. Quantisation stays well inside this; a runtime that misreads a file does not.
_AGREEMENT = 0.25


class TfliteError(Exception):
    """No TFLite runtime works here, or it cannot run a file."""


@dataclass(frozen=True)
class Inference:
    """Call it with a network's name and its inputs by name, to get its outputs by name."""

    networks: dict[str, Network]
    runners: dict[str, Runner] = field(default_factory=dict)
    runtime: str = "numpy"
    reason: str | None = None  # why "auto" did not get TFLite

    def __call__(self, name: str, columns: Columns) -> Columns:
        return predict(self.networks[name], columns, self.runners.get(name))


def choose_inference(networks: dict[str, Network], tflite: dict[str, bytes], wanted: Runtime) -> Inference:
    """TFLite where it is wanted, loads, and agrees with numpy on every network; otherwise numpy.

    `tflite` holds each network's file. Raises InputError if `wanted` is "tflite" and that cannot be had.
    """
    if wanted == "numpy" or not networks:
        return Inference(networks)
    try:
        runners = {name: tflite_runner(tflite[name]) for name in networks}
        for name, network in networks.items():
            _check_agreement(name, network, runners[name])
    except TfliteError as error:
        if wanted == "tflite":
            raise InputError(f'[forecast] runtime = "tflite": {error}; or set it to "auto"') from None
        return Inference(networks, reason=str(error))
    return Inference(networks, runners, "tflite")


def tflite_runner(content: bytes) -> Runner:
    """A function that runs the file on any number of rows, a fixed batch at a time."""
    module = _runtime_module()
    try:
        # The default delegate announces itself on stderr, starts threads, and gains nothing at this size.
        plain = module.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES
        interpreter = module.Interpreter(model_content=content, experimental_op_resolver_type=plain)
        interpreter.allocate_tensors()
        (source,), (result,) = interpreter.get_input_details(), interpreter.get_output_details()
    except (ValueError, RuntimeError, SystemError, ImportError) as error:
        raise TfliteError(f"the TFLite runtime cannot load the model ({error})") from None
    batch = int(source["shape"][0])

    def run(x: Floats) -> Floats:
        padded = np.zeros((-(-len(x) // batch) * batch, x.shape[1]), np.float32)
        padded[: len(x)] = x
        y = np.empty((len(padded), result["shape"][1]), np.float32)
        for first in range(0, len(padded), batch):
            interpreter.set_tensor(source["index"], padded[first : first + batch])
            interpreter.invoke()
            y[first : first + batch] = interpreter.get_tensor(result["index"])
        return y[: len(x)]

    return run


def _runtime_module() -> Any:
    for name in _RUNTIMES:
        # A runtime built for another numpy prints a page of advice as it is imported.
        with contextlib.suppress(ImportError, OSError), contextlib.redirect_stderr(io.StringIO()):
            return importlib.import_module(name)
    raise TfliteError("no TFLite runtime is installed; install pvedge[tflite]")


def _check_agreement(name: str, network: Network, run: Runner) -> None:
    x = 0.5 * np.sin(np.arange(16 * len(network.inputs), dtype=np.float32)).reshape(16, -1)
    expected = forward(network, x)
    try:
        error = np.abs(run(x) - expected).max()
    except (ValueError, RuntimeError) as failure:
        raise TfliteError(f"the TFLite runtime cannot run the {name} network ({failure})") from None
    if not error <= _AGREEMENT * max(float(np.ptp(expected)), 2.0):
        raise TfliteError(f"the TFLite runtime disagrees with numpy on the {name} network")
