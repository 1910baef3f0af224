"""A bounded search for rotations under which responses have given signs.

Each try draws a Haar rotation. Shock by shock it then picks, uniformly, one of the columns still
free whose responses have the shock's signs or all the opposite ones. The product of the numbers of
choices is the try's weight, which undoes the search: weighted tries are uniform on the rotations
that meet the signs.
"""

import numpy as np

from . import philox
from .chains import Chains
from .kernel import Array, kernel
from .signature import Signature

_ROTATION = Signature(
    "rotation.cu",
    {"responses": "dates N", "signs": "dates S", "tries": "", "largest_weight": ""},
    {"columns": "N S", "weight": "", "hits": "", "used": ""},
    optional=("largest_weight",),
)
_NORMALS_AT_ONCE = 2**20


@kernel(_ROTATION, "columns weight hits used", random=True)
def search_rotations(
    chains: Chains,
    responses: Array,
    signs: Array,
    tries: Array,
    largest_weight: Array | None = None,
) -> tuple[Array, Array, Array, Array]:
    """A rotation's column for each shock, its weight, and the tries that hit and that were made.

    responses: (chain, row, n) to any orthogonal shocks; signs: (chain, row, shock), 1, -1 or 0.
    Every try is made, one is kept in proportion to its weight, and the weight is their sum. Given
    `largest_weight`, the search ends instead at the first try that passes a rejection step, with a
    weight of 1. A weight of 0 means that nothing was found.
    """
    series, shocks = responses.shape[2], signs.shape[2]
    columns = np.zeros((chains.count, series, shocks))
    total, hits, used = np.zeros((3, chains.count))
    step = max(1, _NORMALS_AT_ONCE // (chains.count * series**2))
    for first in range(0, int(tries.max()), step):
        numbers = np.arange(first, min(first + step, int(tries.max())))
        found, weights, judge = _try(chains, responses, signs, numbers)
        live = numbers < tries[:, None]
        if largest_weight is None:
            weights = weights * live
            taken = judge * (total[:, None] + weights.cumsum(axis=1)) < weights
            total += weights.sum(axis=1)
        else:
            taken = judge * largest_weight[:, None] < weights
            live &= total[:, None] + taken.cumsum(axis=1) - taken == 0
            taken &= live
            total += taken.sum(axis=1)
        hits, used = hits + (live & (weights > 0)).sum(axis=1), used + live.sum(axis=1)
        last = len(numbers) - 1 - taken[:, ::-1].argmax(axis=1)
        columns = np.where(taken.any(axis=1)[:, None, None], found[range(len(last)), last], columns)
        if largest_weight is not None and total.all():
            break
    return columns, total, hits, used


def _try(chains: Chains, responses: Array, signs: Array, numbers: Array) -> tuple[Array, ...]:
    """By (chain, try): the chosen columns, their weight, and a uniform to judge them by."""
    series, shocks = responses.shape[2], signs.shape[2]
    for_normals, for_uniforms = (series**2 + 3) // 4, shocks // 2 + 1
    origins, shape = numbers[:, None] * (for_normals + for_uniforms), (chains.count, len(numbers))
    normals = philox.normal_fours(chains, (origins + np.arange(for_normals)).ravel())
    uniforms = philox.uniform_pairs(
        chains, (origins + for_normals + np.arange(for_uniforms)).ravel()
    )
    normals, uniforms = normals.reshape(*shape, -1), uniforms.reshape(*shape, -1)
    rotation, upper = np.linalg.qr(normals[..., : series**2].reshape(*shape, series, series).mT)
    rotation = rotation * np.sign(np.diagonal(upper, axis1=2, axis2=3))[:, :, None]
    values = responses[:, None] @ rotation

    free, weights, chosen = np.ones((*shape, series), bool), np.ones(shape), []
    for shock in range(shocks):
        signed = values * signs[:, None, :, shock, None]
        direction = 1.0 * (signed.max(axis=2) > 0) - (signed.min(axis=2) < 0)
        fits = free & (direction != 0)
        choices = fits.sum(axis=2)
        picked = fits & (fits.cumsum(axis=2) == np.ceil(uniforms[..., shock] * choices)[..., None])
        chosen.append((rotation * (picked * direction)[:, :, None]).sum(axis=3))
        free, weights = free & ~picked, weights * choices
    return np.stack(chosen, axis=3), weights, uniforms[..., shocks]
