"""Point-based value iteration: one alpha vector for each slot, observed state and belief point.

Arrays of alpha vectors have the channel state j first, so that NumPy's inner loops run over the points.
"""

from collections.abc import Callable, Iterable

import numpy as np

from .beliefs import BeliefSet
from .checks import Array
from .policy import Layer, Plans
from .pomdp import Pomdp, choose, chosen


def backup(cost: Array, likelihood: Array, stepped: Array, outcomes: Iterable[Array] | None = None) -> Array:
    """a = c + Σ_z diag(o(z)) T a_z: the cost of acting once, and then following the plan a_z after observing z.

    `likelihood` holds o(z) and `stepped` holds T a_z, both indexed [j, z, …]. When plans share their terms, the
    second axis lists each term once, and `outcomes[z]` says which is whose.
    """
    future = likelihood * stepped
    for z in range(future.shape[1]) if outcomes is None else outcomes:
        cost = cost + future.take(z, axis=1)
    return cost


def backup_at_points(pomdp: Pomdp, points: BeliefSet, k: int, following: Array) -> tuple[Array, Layer]:
    """The best plan of slot k for each state and belief point, and its vector. Vectors are [j, (state, point)]."""
    n, states = len(following), pomdp.state_count[k]
    outcomes = pomdp.outcomes.of[..., :states]

    # 1. For each outcome, the next vector that is best at the belief which the outcome leads to.
    stepped = pomdp.scenario.channel.transition @ following
    best = points.best_after(stepped)

    # 2. One vector for each action.
    likelihood = pomdp.outcomes.likelihood[: len(best)].T[..., None]
    vectors = backup(pomdp.cost(k)[..., None], likelihood, stepped.take(best, axis=1), outcomes)

    # 3. At each point, the action whose vector is cheapest there.
    action = choose(points.expectation(vectors))
    successor = chosen(action, best.astype(np.int32).take(outcomes, axis=0))
    layer = Layer(np.arange(0, action.size + 1, len(points)), action.ravel(), successor.reshape(len(outcomes), -1))
    return chosen(action, vectors).reshape(n, -1), layer


def pbvi(pomdp: Pomdp, size: int, track: Callable[[range], Iterable[int]] = iter) -> Plans:
    """Back up from slot N to slot 0 at `size` belief points, and at π_0. `track` may watch the slots go by.

    Every vector is the cost of a real plan, so the result never lies below the optimum.
    """
    points, layers = BeliefSet(pomdp, size), []
    vectors = pomdp.final_vectors().repeat(len(points), axis=1)
    for k in track(range(pomdp.scenario.horizon)[::-1]):
        vectors, layer = backup_at_points(pomdp, points, k, vectors)
        layers.append(layer)
    layers[0] = layers[0]._replace(successor=layers[0].successor // len(points))  # the last slot leads to states
    return Plans(pomdp, layers[::-1], start=len(points) - 1, least=float(vectors[:, -1] @ points.beliefs[-1]))
