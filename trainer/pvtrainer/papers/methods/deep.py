"""The LSTM, GRU and CNN with which Ridha et al. (2025) compare their method.

Their Table 4 gives a GRU of one layer of 200 units, a CNN of three ReLU layers of 20, and 5,000 iterations.
It gives nothing for the LSTM, which is sized as the GRU here. Its learning rate of 1e-8 cannot train a
network, so Adam's usual one is taken. It names no window: these read the 24 hours that end with the
target's, whose length of daylight is all that they can know of the season.
"""

from dataclasses import dataclass
from importlib.util import find_spec
from typing import Literal

from pvedge.arrays import Floats
from pvtrainer.papers.methods.learner import MOST_ROWS, Fitted, Job

WINDOW_HOURS = 24
INSTALL = "install it with: pip install 'pvedge[deep]'"
_PRACTICAL_ITERATIONS, _PUBLISHED_ITERATIONS = 600, 5000


def has_pytorch() -> bool:
    return find_spec("torch") is not None


@dataclass(frozen=True)
class Deep:
    """A case holds every input for each hour of the window in turn, the oldest hour first."""

    kind: Literal["lstm", "gru", "cnn"]
    sizes: tuple[int, ...]

    def fit(self, x: Floats, y: Floats, job: Job) -> Fitted:
        from pvtrainer.papers.networks.sequences import fit_sequences

        x, y = job.sample(x, y, MOST_ROWS)
        predict = fit_sequences(
            self.kind,
            self.sizes,
            _by_hour(x),
            y,
            iterations=_PUBLISHED_ITERATIONS if job.published else _PRACTICAL_ITERATIONS,
            seed=job.seed,
            progress=job.progress,
        )
        description = f"{self.kind.upper()} {'-'.join(map(str, self.sizes))} over {WINDOW_HOURS} hours"
        return Fitted(description, lambda cases: predict(_by_hour(cases)), None)


def _by_hour(cases: Floats) -> Floats:
    return cases.reshape(len(cases), WINDOW_HOURS, -1)
