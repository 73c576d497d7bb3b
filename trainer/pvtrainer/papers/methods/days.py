"""A whole day's power from similar days, after Liu et al. (2022). Equation numbers are theirs.

The paper does not list its 16 inputs. The best similar day's 12 hourly powers and the day's 4 weather
means are what its steps 6 and 7 name, and a site with fewer weather columns has fewer means.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

from pvedge.arrays import Bools, Columns, Floats, Ints
from pvtrainer.papers.methods.inputs import pearson
from pvtrainer.papers.methods.learner import Fitted, Job, Learner

HOURS = slice(6, 18)  # of a solar day
LEAST_EARLIER_DAYS = 5
_SIMILAR_DAYS, _CLASSES = 56, 3


@dataclass(frozen=True)
class DayPlan:
    similar: bool = True  # otherwise every earlier day trains, and the latest stands for the most similar
    classes: bool = False


@dataclass(frozen=True)
class Days:
    """Tables of (day, hour) for consecutive days. A day with a gap in any of them is not used."""

    power_w: Floats
    weather: Columns
    months: Ints
    notice_days: int = 1  # the latest day whose power is known lies so far before the day to predict

    @property
    def complete(self) -> Bools:
        return np.asarray(~np.isnan([self.power_w, *self.weather.values()]).any(axis=(0, 2)))

    def earlier(self, day: int) -> Ints:
        return np.flatnonzero(self.complete[: max(day + 1 - self.notice_days, 0)])


def predict_day(learner: Learner, plan: DayPlan, days: Days, day: int, job: Job) -> tuple[Floats, Fitted]:
    """The day's hourly power, from a model fitted for it alone. Its own power is never read."""
    earlier = days.earlier(day)
    if plan.similar:
        training = similar_days(days, day)
        apart = distances(days, np.append(training, day), earlier)
        apart[np.arange(len(training)), earlier.searchsorted(training)] = np.inf  # not its own best match
        guides = np.append(earlier[apart[:-1].argmin(axis=1)], training[0])
    else:
        latest = earlier.searchsorted(np.append(earlier, day) - days.notice_days, side="right") - 1
        training, guides = earlier[latest[:-1] >= 0], earlier[latest[latest >= 0]]
    means = []
    for name, values in days.weather.items():
        daily = values.mean(axis=1)
        mean = _scaled(daily[np.append(training, day)], daily[earlier])
        means.append(class_centres(mean, job.seed) if plan.classes and name.endswith("_wm2") else mean)
    known_w = days.power_w[earlier]
    x = np.column_stack([_scaled(days.power_w[guides], known_w), *means]).astype(np.float32)
    fitted = learner.fit(x[:-1], _scaled(days.power_w[training], known_w).astype(np.float32), job)
    unit_w = float(np.ptp(known_w)) / 2
    return known_w.min() + (fitted.predict(x[-1:])[0] + 1) * unit_w, fitted.in_units(unit_w)


def similar_days(days: Days, day: int) -> Ints:
    """The nearest earlier days, nearest first. Other seasons serve only where the day's own has too few."""
    earlier, seasons = days.earlier(day), days.months % 12 // 3
    apart = distances(days, np.array([day]), earlier)[0]
    chosen = np.lexsort((apart, seasons[earlier] != seasons[day]))[:_SIMILAR_DAYS]
    return np.asarray(earlier[chosen[apart[chosen].argsort(kind="stable")]])


def distances(days: Days, some: Ints, earlier: Ints) -> Floats:
    """Eqs. 6 to 8. The weights are absolute correlations, since a negative one would reward distance, and
    come from all the earlier days, since the paper's one day at random is a matter of luck.
    """
    total = np.zeros((len(some), len(earlier)))
    for values in days.weather.values():
        scaled = _scaled(values, values[earlier])
        total += abs(pearson(values[earlier], days.power_w[earlier])) * cdist(scaled[some], scaled[earlier])
    return total


def class_centres(values: Floats, seed: int) -> Floats:
    """Each value as the centre of its k-means class: sunny, cloudy or dull."""
    classes = KMeans(min(_CLASSES, len(np.unique(values))), n_init=3, random_state=seed).fit(values[:, None])
    return np.asarray(classes.cluster_centers_[classes.labels_, 0])


def _scaled(values: Floats, known: Floats) -> Floats:
    return np.asarray(2 * (values - known.min()) / max(float(np.ptp(known)), 1e-9) - 1)
