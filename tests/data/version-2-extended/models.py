import numpy as np


def margin(R, load):
    return R - load


def rough(R, S):
    return 0.9 * R - S + 8


def fine(R, S):
    return R - S


def mean_strength(f):
    return np.mean(f) - 7.5


def gusty(x, seed):
    return 2 - x - np.random.default_rng(seed).standard_normal()
