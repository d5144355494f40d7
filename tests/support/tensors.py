"""Test tensors, and plain reference formulas that share no code with the package."""

import numpy as np


def expand(core, factors):
    for factor in factors:
        core = np.tensordot(core, factor, (0, 1))
    return core


def project(tensor, factors):
    return expand(tensor, [factor.T for factor in factors])


def unfold(tensor, mode):
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)


def low_rank(shape, rank, noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    factors = [rng.standard_normal(pair) for pair in zip(shape, rank, strict=True)]
    tensor = expand(rng.standard_normal(rank), factors)
    return tensor / tensor.std() + noise * rng.standard_normal(shape)


def random_factors(shape, rank, seed=0):
    rng = np.random.default_rng(seed)
    return [np.linalg.qr(rng.standard_normal(pair))[0] for pair in zip(shape, rank, strict=True)]


def rmse(first, second):
    return float(np.sqrt(np.mean((np.asarray(first, np.float64) - second) ** 2)))
