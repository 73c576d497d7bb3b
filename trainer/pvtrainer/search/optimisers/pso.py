"""Particle swarm optimisation around the global best, with the settings of Liu et al. (2022)."""

import numpy as np

from pvedge.arrays import Floats
from pvtrainer.search.run import Run

_ACCELERATION = 2.1
_FIRST_INERTIA, _LAST_INERTIA = 0.9, 0.6
_TOP_SPEED = 0.1  # of each range: with these settings an unchecked swarm flies apart


def search(run: Run) -> None:
    swarm, losses = run.start()
    memory, speed = swarm.copy(), np.zeros(swarm.shape)
    for progress in run.iterations(run.population):
        speed = accelerate(run, swarm, speed, memory, progress)
        swarm = run.inside(swarm + speed)
        run.keep_better(memory, losses, swarm)


def accelerate(run: Run, swarm: Floats, speed: Floats, memory: Floats, progress: float) -> Floats:
    own, social = run.rng.random((2, *swarm.shape))
    inertia = _FIRST_INERTIA + (_LAST_INERTIA - _FIRST_INERTIA) * progress
    speed = inertia * speed + _ACCELERATION * (own * (memory - swarm) + social * (run.best - swarm))
    top = _TOP_SPEED * (run.upper - run.lower)
    return np.minimum(np.maximum(speed, -top), top)
