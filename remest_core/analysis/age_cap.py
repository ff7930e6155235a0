"""How many ages the tables need."""

import numpy as np

from ..scenario import Scenario

CAP_TOLERANCE = 1e-10  # what capping the age may take off any policy's cost, relative


def age_cap(scenario: Scenario) -> int:
    """The least age D such that charging all older estimates as D moves no policy's cost by over CAP_TOLERANCE.

    The error grows with age, so a cap can only lower costs, and a lower bound stays one. An age of d needs
    d − n_r losses in a row, which no policy makes likelier than sending fresh packets from the worst state does.
    Where the error outgrows those odds, as it may for an unstable plant, D is the horizon: no cap.
    """
    N, n_r, channel = scenario.horizon, scenario.max_retransmissions, scenario.channel
    ages = np.arange(N + 1)
    odds, all_lost = np.ones(N + 1), np.ones(channel.states)
    for d in ages[n_r + 1 :]:
        all_lost = channel.loss * (channel.transition @ all_lost)
        odds[d] = all_lost.max()
    errors = scenario.filter.errors  # at any one time, going from age d − 1 to d adds at most growth[d - 1]
    made = np.arange(len(errors))
    growth = np.array([(errors[:, d] - errors[np.minimum(made + 1, made[-1]), d - 1]).max() for d in ages[1:]])
    beyond = np.append(np.cumsum((odds[1:] * np.maximum(growth, 0))[::-1])[::-1], 0)
    least = np.mean(scenario.filter.error(ages[1:], 0))  # no policy's mean error is lower
    return max(int(np.argmax(beyond <= CAP_TOLERANCE * least)), n_r)
