"""The exact solver for two-state channels: each slot's envelope of alpha vectors, to a tolerance.

A belief is one number p = π(second state), a vector is a line over p, and V_k is the concave envelope of
the lines. Cheng's linear support method finds that envelope without listing the lines that pruning would drop.
"""

import numpy as np

from ..checks import Array, InputError
from ..pomdp import FRESH, RETRANSMIT, TIE, Pomdp, check_size, choose
from ..value import Layer, ValueFunction

FIRST_POINTS = np.linspace(0, 1, 9)
MAX_ROUNDS = 100

# A set of lines is an array with one column a line, and these rows:
STATE, POINT, AT_0, AT_1, ACTION, ON_NACK, ON_ACK = range(7)


def exact(pomdp: Pomdp, tolerance: float) -> tuple[ValueFunction, float]:
    """The value function, and a lower bound on J* that its cost exceeds by at most `tolerance`, relative.

    A slot's envelope is at most 1 + δ times its exact backup. No cost is negative, so these factors multiply.
    """
    scenario = pomdp.scenario
    if scenario.channel.states > 2:
        raise InputError(
            f"method: 'exact' handles up to two channel states, and this channel has {scenario.channel.states}; "
            "use PBVI (--method pbvi), whose --gap sets how close to the optimum it must provably be"
        )
    delta = np.log1p(tolerance) / scenario.horizon
    lines = np.zeros((7, pomdp.states[-1]))
    lines[STATE], lines[[AT_0, AT_1]] = np.arange(pomdp.states[-1]), pomdp.error(scenario.horizon)
    layers, factor, total = [], 1.0, 0
    for k in reversed(range(scenario.horizon)):
        lines, excess = _envelope(_Backup(pomdp, k, lines), pomdp.states[k], delta)
        factor, total = factor * (1 + excess + TIE), total + lines.shape[1]
        check_size(total, scenario)
        first = np.searchsorted(lines[STATE], np.arange(pomdp.states[k] + 1))
        layers.append(Layer(first, lines[ACTION] == FRESH, lines[ON_NACK:].astype(np.int32)))
    cost = _height(lines, scenario.channel.start[1])
    return ValueFunction(pomdp, layers[::-1], start=int(cost.argmin())), float(cost.min() / factor)


def _envelope(backup: "_Backup", states: int, delta: float) -> tuple[Array, float]:
    """The lines of all states in order of (state, p), and the largest relative excess that they leave.

    Two neighbouring tangents are furthest above the curve where they cross. If a backup there does better by
    more than δ, its line joins the set, and the same question is put to each side of it.
    """
    lines = backup(np.arange(states).repeat(len(FIRST_POINTS)), np.tile(FIRST_POINTS, states))
    pair = lines[STATE, 1:] == lines[STATE, :-1]
    left, right = lines[:, :-1][:, pair], lines[:, 1:][:, pair]
    found, excess = [lines], 0.0
    for rounds_left in reversed(range(MAX_ROUNDS)):
        p = _crossing(left, right)
        new = backup(left[STATE].astype(int), p)
        gain = np.minimum(_height(left, p), _height(right, p)) / np.maximum(_height(new, p), 1e-300) - 1
        keep = (gain > delta) & (rounds_left > 0)
        excess = max(excess, gain.max(initial=0, where=~keep))
        if not keep.any():
            break
        new = new[:, keep]
        found.append(new)
        left, right = np.hstack([left[:, keep], new]), np.hstack([new, right[:, keep]])
    lines = np.hstack(found)
    return lines[:, np.lexsort((lines[POINT], lines[STATE]))], excess


class _Backup:
    """The best line of slot k at any (state, p), given the envelope of slot k + 1."""

    def __init__(self, pomdp: Pomdp, k: int, following: Array):
        self.pomdp, self.error, self.T = pomdp, pomdp.error(k), pomdp.scenario.channel.transition
        self.ahead = self.T @ following[AT_0 : AT_1 + 1]
        # Line i is the best up to ends[i]. State s lies on [2s, 2s + 1], so one sorted array serves all states.
        same = following[STATE, 1:] == following[STATE, :-1]
        self.ends = 2 * following[STATE, :-1] + np.where(same, _crossing(following[:, :-1], following[:, 1:]), 1.5)

    def __call__(self, state: Array, p: Array) -> Array:
        odds = self.pomdp.likelihood[self.pomdp.attempt[state]].T  # [j, z, α, line]
        joint = odds[0] * (1 - p), odds[1] * p
        total = joint[0] + joint[1]
        after = (joint[0] * self.T[0, 1] + joint[1] * self.T[1, 1]) / np.maximum(total, 1e-300)
        best = np.searchsorted(self.ends, 2 * self.pomdp.successor[state].T + after)  # [z, α, line]
        plans = self.error[state] + self.pomdp.energy[state].T + (odds * self.ahead.take(best, axis=1)).sum(axis=1)
        cost = plans[0] * (1 - p) + plans[1] * p
        fresh = choose(cost[RETRANSMIT], cost[FRESH])
        chosen = [np.where(fresh, part[:, FRESH], part[:, RETRANSMIT]) for part in (plans, best)]
        return np.vstack([state, p, chosen[0], fresh, chosen[1]])


def _height(lines: Array, p: Array) -> Array:
    return lines[AT_0] * (1 - p) + lines[AT_1] * p


def _crossing(left: Array, right: Array) -> Array:
    """Where two tangents cross, which is between the points that they touch."""
    at_0, at_1 = right[AT_0] - left[AT_0], left[AT_1] - right[AT_1]
    p = np.divide(at_0, at_0 + at_1, out=left[POINT].copy(), where=at_0 + at_1 > 0)
    return np.minimum(np.maximum(p, left[POINT]), right[POINT])
