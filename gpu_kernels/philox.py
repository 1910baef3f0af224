"""NumPy twin of cpp/random.h: Philox4x32-10, and the variates made from it."""

import numpy as np
from numpy.typing import ArrayLike

from .chains import Chains
from .kernel import Array

GAMMA_ATTEMPTS = 63
GAMMA_POSITIONS = 128
_LOW, _HALF = np.uint64(0xFFFFFFFF), np.uint64(32)
_CACHED_BLOCKS = 8192


def philox(counter: tuple[ArrayLike, ...], key: tuple[ArrayLike, ...]) -> tuple[Array, ...]:
    """Four 32-bit words from a counter of four and a key of two, all held in uint64."""
    a, b, c, d = (np.asarray(word, dtype=np.uint64) for word in counter)
    first_key, second_key = (np.asarray(word, dtype=np.uint64) for word in key)
    for _ in range(10):
        left, right = a * np.uint64(0xD2511F53), c * np.uint64(0xCD9E8D57)
        a, c = (right >> _HALF) ^ b ^ first_key, (left >> _HALF) ^ d ^ second_key
        right &= _LOW
        left &= _LOW
        b, d = right, left
        first_key = (first_key + np.uint64(0x9E3779B9)) & _LOW
        second_key = (second_key + np.uint64(0xBB67AE85)) & _LOW
    return a, b, c, d


def uniform_pairs(chains: Chains, positions: Array) -> Array:
    """(chain, position, 2): uniforms of 52 bits, strictly inside (0, 1)."""
    pairs = np.empty((chains.count, len(positions), 2))
    rows = max(1, _CACHED_BLOCKS // max(1, len(positions)))
    for first in range(0, chains.count, rows):
        *key, number = chains.stream[first : first + rows].T[:, :, None]
        a, b, c, d = philox((positions, chains.block, chains.sweep, number), tuple(key))
        for side, (high, low) in enumerate([(a, b), (c, d)]):
            bits = (high << np.uint64(20)) | (low >> np.uint64(12))
            pairs[first : first + rows, :, side] = (bits.view(np.int64) + 0.5) * 2.0**-52
    return pairs


def normal_pairs(chains: Chains, positions: Array) -> Array:
    pairs = uniform_pairs(chains, positions)
    # Box and Muller's transform. One tangent of half the angle gives both its cosine and its sine.
    tangent = np.tan(np.pi * (pairs[..., 1] - 0.5))
    scale = np.sqrt(-2 * np.log(pairs[..., 0])) / (1 + tangent**2)
    pairs[..., 0], pairs[..., 1] = scale * (1 - tangent**2), scale * 2 * tangent
    return pairs


def uniforms(chains: Chains, count: int) -> Array:
    return uniform_pairs(chains, np.arange(-(-count // 2))).reshape(chains.count, -1)[:, :count]


def normals(chains: Chains, count: int, first_position: int = 0) -> Array:
    positions = first_position + np.arange(-(-count // 2))
    return normal_pairs(chains, positions).reshape(chains.count, -1)[:, :count]


def log_gammas(chains: Chains, shape: Array) -> Array:
    """Logs of Gamma(shape, 1) variates, by Marsaglia and Tsang (2000). shape: (chain, count)."""
    origins = np.arange(shape.shape[1]) * GAMMA_POSITIONS
    d = np.where(shape < 1, shape + 1, shape) - 1 / 3
    values, waiting = np.full(shape.shape, np.nan), shape > 0
    for attempt in range(GAMMA_ATTEMPTS):
        if not waiting.any():
            break
        z = normal_pairs(chains, origins + 2 * attempt)[..., 0]
        u = uniform_pairs(chains, origins + 2 * attempt + 1)[..., 0]
        cube = (1 + z / np.sqrt(9 * d)) ** 3
        passes = waiting & (np.log(u) < z**2 / 2 + d * (1 - cube + np.log(cube)))
        values = np.where(passes, np.log(d * cube), values)
        chains.gamma_tally += np.stack([passes.sum(axis=1), waiting.sum(axis=1)], axis=1)
        waiting &= ~passes
    u = uniform_pairs(chains, origins + GAMMA_POSITIONS - 1)[..., 0]
    return np.where(shape < 1, values + np.log(u) / shape, values)
