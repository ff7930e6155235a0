"""Plants for the tests of the steady state, and an independent answer in high precision."""

import mpmath
import numpy as np
from scipy.linalg import block_diag, expm

import remest_core as rc


def chain(n, h=1.0):
    """n integrators in a row, sampled at h."""
    return np.triu(expm(h * np.eye(n, k=1)))


def turn(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def driven(hidden, noise=0.0, pole=0.9):
    """A noisy lag that is measured, with the first state of a system of its own as an input."""
    A = block_diag(pole, hidden)
    A[0, 1] = 1
    return A, np.eye(1, len(A)), np.diag([1.0] + [0] * (len(A) - 2) + [noise]), np.eye(1)


def sampled(A, C, Rw, Rv, h):
    return matrices(rc.Plant(A, C, Rw, Rv, discretise_at=h))


def matrices(plant):
    return plant.A, plant.C, plant.Rw, plant.Rv


def given(*arguments):
    return matrices(rc.Plant(*arguments))


CART = [[0, 1, 0, 0], [0, -0.1, -1.1, 0], [0, 0, 0, 1], [0, 0.2, 21, 0]]
MOTOR = [[0, 1, 0], [0, -0.9, 8.5e3], [0, -1e4, -1.45e6]]
RESONANCE = np.kron(chain(2), turn(0.7))
ORDINARY = {
    "paper": given([[0.9974, 0.0539], [-0.1078, 0.1591]], [1, 0], 0.25, 0.05),
    "cart": sampled(CART, np.eye(4)[[0, 2]], [0, 0.01, 0, 0.04], [1e-4, 1e-5], 0.02),
    "cart, position only": sampled(CART, np.eye(4)[0], [0, 0.01, 0, 0.04], 1e-4, 0.001),
    "stiff motor": sampled(MOTOR, [1, 0, 0], [0, 1, 100], 1e-6, 0.01),
    "clock": sampled(np.eye(3, k=1), [1, 0, 0], [1e-22, 1e-30, 1e-42], 1e-18, 1),
    "six integrators": sampled(np.eye(6, k=1), np.eye(6)[0], np.eye(6)[5], 1, 0.01),
    "delay line": given(np.eye(4, k=1), np.eye(4)[0], np.eye(4)[3], 0.1),
    "singular": given([[1, 1], [1, 1]], [1, 0], 1, 1),
    "nearly undetectable": given(np.diag([1.1, 1.1001]), [1, 1], 1, 1),
    "barely seen walk": given(np.diag([0.5, 1]), [1, 1e-9], 1, 1),
    "unseen but stable": given([[1.2, 0], [1, 0.999]], [1, 0], [1, 0], 1),
    "nothing measured": given([[0.5, 1], [0, 0.9]], [0, 0], 1, 1),
    "precise sensor": given(chain(2), [1, 0], 1, 1e-20),
    "poor sensor": given([[1.5, 1], [0, 0.2]], [1, 1], 1, 1e20),
    "correlated sensors": given(chain(2), np.eye(2), [[1, 1], [1, 1]], [[1, 0.999999], [0.999999, 1]]),
    "very unstable": given([[1e4, 1], [0, -300]], [1, 0], 1, 1),
    "slow walk": given(1, 1, 1e-30, 1),
    "bias with tiny noise": driven(1, 1e-24),
    "bias with tinier noise": driven(1, 1e-60),
    "ramp with tiny noise": driven(chain(2), 1e-30),
    "oscillation with tiny noise": driven(turn(0.3), 1e-12),
    "barely unstable, no noise": driven(1 + 1e-9),
    "cart, no noise": sampled(CART, np.eye(4)[[0, 2]], 0, [1e-4, 1e-5], 0.001),
    "walk fed by an unstable chain": driven(1.001 * chain(4), pole=1),
    "unstable chain, no noise": given(1.01 * chain(5), np.eye(5)[0], 0, 1),
}
NOISE_FREE = {
    "bias": driven(1),
    "alternating": driven(-1),
    "ramp": driven(chain(2, 0.1)),
    "parabola": driven(chain(3)),
    "quartic": driven(chain(5, 0.5)),
    "oscillation": driven(turn(0.3)),
    "resonance": driven(RESONANCE),
    "unstable": driven(1.2),
    "bias into a walk's rate": (chain(2), np.eye(1, 2), np.diag([1.0, 0]), np.eye(1)),
    "ramp into an unstable lag": driven(chain(2), pole=1.3),
    "ramp into a slow lag": driven(chain(2, 0.01), pole=0.99),
    "no noise at all": given(block_diag(1.2, 0.5, chain(3), turn(1)), [1, 1, 1, 0, 0, 1, 0], 0, 1),
    "two biases": given(block_diag(0.5, 1, 1), [[1, 1, 0], [1, 0, 1]], [1, 0, 0], 1),
}


def rotation(n, rng):
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


def in_random_units(case, rng, turned=None):
    """The plant with its states turned, then states and outputs rescaled by 1e-9 to 1e9 and all noise by 1e±18.

    Also returns the function that takes a covariance of its states back.
    """
    A, C, Rw, Rv = case
    x, y = 10 ** rng.uniform(-9, 9, len(A)), 10 ** rng.uniform(-9, 9, len(C))
    noise, turned = rng.choice([1e-18, 1, 1e18]), np.eye(len(A)) if turned is None else turned
    T, back, E = x[:, None] * turned, turned.T / x, np.diag(y)
    plant = rc.Plant(T @ A @ back, E @ C @ back, noise * T @ Rw @ T.T, noise * E @ Rv @ E)
    return plant, lambda P: back @ P @ back.T / noise


def precise_prior(case, digits=150, doublings=200):
    """The limit of the prior by mpmath, with a trace of noise on every state in place of a definite start."""
    with mpmath.workdps(digits):
        A, C, Rw, Rv = (mpmath.matrix(matrix.tolist()) for matrix in case)
        one = mpmath.eye(len(A))
        G, H = C.T * Rv**-1 * C, Rw + one * mpmath.mpf(10) ** (-2 * digits // 3)
        for _ in range(doublings):
            W = (one + H * G) ** -1
            A, G, H = A * W * A, G + A.T * G * W * A, H + A * W * H * A.T
            if mpmath.mnorm(A, 1) < 1e-40:
                return np.array(H.tolist(), dtype=float)
    raise AssertionError("the reference has not settled")


def distance(P, reference, floor=0.0):
    """The largest difference, in units of the reference's standard deviations."""
    unit = np.sqrt(np.diag(reference) + floor)
    return np.abs((P - reference) / unit / unit[:, None]).max()
