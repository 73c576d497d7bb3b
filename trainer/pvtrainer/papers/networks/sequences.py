"""LSTM, GRU and CNN on PyTorch, which only the extra `deep` installs. Nothing else imports torch."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import torch

from pvedge.arrays import Floats

_BATCH = 64
_RATE = 1e-3  # Adam's usual one
_KERNEL_HOURS = 3


def fit_sequences(
    kind: str,
    sizes: tuple[int, ...],
    x: Floats,
    y: Floats,
    *,
    iterations: int,
    seed: int,
    progress: Callable[[float], None],
) -> Callable[[Floats], Floats]:
    """Fits by Adam on the squared error, and gives the function that predicts.

    `x` is (case, hour, input) with the target's own hour last, and `y` is (case, output).
    """
    with _one_thread(), torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        build = _convolutional if kind == "cnn" else partial(_recurrent, kind)
        layers, forward = build(sizes, x.shape, y.shape[1])
        inputs, targets = _tensor(x), _tensor(y)
        adam = torch.optim.Adam(layers.parameters(), _RATE)
        # A rate that falls to zero keeps the last few batches from deciding the result.
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(adam, iterations)
        for done, rows in enumerate(torch.randint(len(x), (iterations, _BATCH)), start=1):
            adam.zero_grad()
            torch.nn.functional.mse_loss(forward(inputs[rows]), targets[rows]).backward()
            adam.step()
            schedule.step()
            progress(done / iterations)

    def predict(cases: Floats) -> Floats:
        with _one_thread(), torch.no_grad():
            parts = _tensor(cases).split(1024)
            return np.concatenate([forward(part).numpy() for part in parts])

    return predict


def _recurrent(kind: str, sizes: tuple[int, ...], shape: tuple[int, ...], outputs: int) -> tuple[Any, Any]:
    """The layers and their function. The output is read from the state after the last hour."""
    cells = (torch.nn.LSTM if kind == "lstm" else torch.nn.GRU)(shape[2], sizes[0], batch_first=True)
    head = torch.nn.Linear(sizes[0], outputs)
    return torch.nn.ModuleList([cells, head]), lambda batch: head(cells(batch)[0][:, -1])


def _convolutional(sizes: tuple[int, ...], shape: tuple[int, ...], outputs: int) -> tuple[Any, Any]:
    """The layers and their function. The convolutions run along the hours."""
    layers, (_, hours, channels) = torch.nn.Sequential(), shape
    for size in sizes:
        layers.extend([torch.nn.Conv1d(channels, size, _KERNEL_HOURS, padding="same"), torch.nn.ReLU()])
        channels = size
    layers.extend([torch.nn.Flatten(), torch.nn.Linear(channels * hours, outputs)])
    return layers, lambda batch: layers(batch.transpose(1, 2))


def _tensor(values: Floats) -> Any:
    return torch.from_numpy(np.array(values, np.float32))


@contextmanager
def _one_thread() -> Iterator[None]:
    """So that a seed gives the same result on any number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
