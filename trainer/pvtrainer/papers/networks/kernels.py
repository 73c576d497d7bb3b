"""Networks whose hidden layer is fixed, so that the output layer is a least-squares solution."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans, kmeans_plusplus

from pvedge.arrays import Floats
from pvedge.model.network import Activation, Layer, apply_layer
from pvtrainer.networks.gradient import Branch

MOST_SUPPORT_VECTORS = 256
# For each case. Without a ridge, huge weights cancel each other, which float32 cannot follow. A copy of
# a kernel machine has no noise to learn, and so needs less.
_RIDGE, _COPY_RIDGE = 1e-7, 1e-9


def gaussian_layer(centres: Floats, gamma: float | Floats) -> Layer:
    """`centres` has a row for each unit."""
    return Layer(centres.T.astype(np.float32), (gamma * np.ones(len(centres))).astype(np.float32), "gaussian")


def solve_output(hidden: Layer, x: Floats, y: Floats, ridge: float = _RIDGE) -> Branch:
    features = apply_layer(hidden, x).astype(float)
    mean = features.mean(axis=0)
    features -= mean
    weights = np.linalg.solve(features.T @ features + ridge * len(x) * np.eye(len(mean)), features.T @ y)
    return hidden, Layer(weights.astype(np.float32), (y.mean(axis=0) - mean @ weights).astype(np.float32))


def fit_elm(x: Floats, y: Floats, units: int, activation: Activation, seed: int) -> Branch:
    """An extreme learning machine, for inputs within -1 and 1."""
    rng = np.random.default_rng(seed)
    weights, bias = rng.uniform(-1, 1, (x.shape[1], units)), rng.uniform(0.01, 1, units)
    return solve_output(Layer(weights.astype(np.float32), bias.astype(np.float32), activation), x, y)


def fit_rbf(x: Floats, y: Floats, units: int, seed: int) -> Branch:
    """The textbook RBF network: centres by k-means, each as wide as the centres lie apart on average."""
    centres = (
        KMeans(min(units, len(np.unique(x, axis=0))), n_init=3, random_state=seed).fit(x).cluster_centers_
    )
    spread = float(cdist(centres, centres, "sqeuclidean").mean())
    return solve_output(gaussian_layer(centres, 1 / (2 * spread + 1e-6)), x, y)


def fit_lssvm(x: Floats, y: Floats, c: float, gamma: float) -> Branch:
    """A least-squares SVM, in which every case is a support vector. Its weights stay float64."""
    factor = cho_factor(np.exp(-gamma * cdist(x, x, "sqeuclidean")) + np.eye(len(x)) / c, overwrite_a=True)
    ones, targets = cho_solve(factor, np.ones(len(x))), cho_solve(factor, y)
    bias = targets.sum(axis=0) / ones.sum()
    kernel = Layer(x.T.astype(float), np.full(len(x), gamma), "gaussian")
    return kernel, Layer(targets - np.outer(ones, bias), bias)


def fewer_vectors(vectors: Floats, gamma: float, x: Floats, y: Floats, seed: int) -> Branch:
    """A kernel machine that gives `y` at `x`, refitted on a capped number of its vectors, spread out."""
    vectors = np.unique(vectors, axis=0)
    if len(vectors) > MOST_SUPPORT_VECTORS:
        vectors = kmeans_plusplus(vectors, MOST_SUPPORT_VECTORS, random_state=seed)[0]
    return solve_output(gaussian_layer(vectors, gamma), x, y, _COPY_RIDGE)
