"""NumPy twin of cpp/random.h: Philox4x32-10, and the variates made from it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .chains import Chains
from .kernel import Array

GAMMA_ATTEMPTS = 63
GAMMA_POSITIONS = 64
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


def _variates(chains: Chains, positions: Array, make: Callable[..., list[Array]]) -> Array:
    """(chain, position, variate), where `make` turns a position's four words into variates."""
    rows, parts = max(1, _CACHED_BLOCKS // max(1, len(positions))), []
    for first in range(0, chains.count, rows):
        *key, number = chains.stream[first : first + rows].T[:, :, None]
        words = philox((positions, chains.block, chains.sweep, number), tuple(key))
        parts.append(np.stack(make(*(word.view(np.int64) for word in words)), axis=-1))
    return np.concatenate(parts)


def _uniform(high: Array, low: Array) -> Array:
    """52 bits, strictly inside (0, 1)."""
    return (((high << 20) | (low >> 12)) + 0.5) * 2.0**-52


def _normal_pair(high: Array, low: Array) -> list[Array]:
    """Box and Muller's transform: 44 bits of radius, one of sign, and 19 of angle."""
    radius = np.sqrt(-2 * np.log((((high << 12) | (low >> 20)) + 0.5) * 2.0**-44))
    # One tangent of half the angle gives both its cosine and its sine.
    tangent = np.tan(((low & 0x7FFFF) + (0.5 - 2**18)) * (np.pi * 2.0**-20))
    scale = radius * (1 - (low >> 18 & 2)) / (1 + tangent**2)
    return [scale * (1 - tangent**2), scale * 2 * tangent]


def uniform_pairs(chains: Chains, positions: Array) -> Array:
    return _variates(chains, positions, lambda a, b, c, d: [_uniform(a, b), _uniform(c, d)])


def normal_fours(chains: Chains, positions: Array) -> Array:
    return _variates(chains, positions, lambda a, b, c, d: _normal_pair(a, b) + _normal_pair(c, d))


def uniforms(chains: Chains, count: int) -> Array:
    return uniform_pairs(chains, np.arange(-(-count // 2))).reshape(chains.count, -1)[:, :count]


def normals(chains: Chains, count: int, first_position: int = 0) -> Array:
    positions = first_position + np.arange(-(-count // 4))
    return normal_fours(chains, positions).reshape(chains.count, -1)[:, :count]


def log_gammas(chains: Chains, shape: Array, first_position: int = 0) -> Array:
    """Logs of Gamma(shape, 1) variates, by Marsaglia and Tsang (2000). shape: (chain, count)."""
    origins = first_position + np.arange(shape.shape[1]) * GAMMA_POSITIONS
    d = np.where(shape < 1, shape + 1, shape) - 1 / 3
    values, waiting = np.full(shape.shape, np.nan), shape > 0

    def normal_and_uniform(*words: Array) -> list[Array]:
        return [_normal_pair(*words[:2])[0], _uniform(*words[2:])]

    for attempt in range(GAMMA_ATTEMPTS):
        if not waiting.any():
            break
        z, u = np.moveaxis(_variates(chains, origins + attempt, normal_and_uniform), -1, 0)
        cube = (1 + z / np.sqrt(9 * d)) ** 3
        passes = waiting & (np.log(u) < z**2 / 2 + d * (1 - cube + np.log(cube)))
        values = np.where(passes, np.log(d * cube), values)
        chains.gamma_tally += np.stack([passes.sum(axis=1), waiting.sum(axis=1)], axis=1)
        waiting &= ~passes
    u = uniform_pairs(chains, origins + GAMMA_POSITIONS - 1)[..., 0]
    return np.where(shape < 1, values + np.log(u) / shape, values)
