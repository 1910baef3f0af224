"""Metropolis moves on the covariance of a random walk's steps, with the walk integrated out.

The covariance has the prior IW(C C', degrees) and the root C V, so V is free of units. A move
multiplies V by the triangular E = (I - A)^-1 (I + A) for a small random A; -A would undo it. From
the left, E stretches and turns the directions in which the walk moves most. From the right, it
changes each direction in proportion to its size, which suits those in which the walk hardly moves.
The sides alternate, so an odd number of moves reads the same backwards and is reversible.
"""

import dataclasses

import numpy as np

from . import philox
from .chains import Chains
from .dense import host_solve
from .drifting import DRIFTING, Regression
from .kalman import log_likelihood
from .kernel import Array, kernel

_COLLAPSED = dataclasses.replace(
    DRIFTING,
    source="collapsed.cu",
    inputs={**DRIFTING.inputs, "scale_root": "M M", "degrees": ""},
    outputs={**DRIFTING.outputs, "root": "M M", "accepted": ""},
    optional=tuple(name for name in DRIFTING.optional if name != "drift_root"),
)


def _log_diagonal(matrix: Array) -> Array:
    return np.log(np.diagonal(matrix, axis1=1, axis2=2))


@kernel(_COLLAPSED, "root log_likelihood accepted", random=True, ragged=True, SIMULATE=False)
def move_drift_root(
    chains: Chains, /, y: Array, moves: int, **system: Array
) -> tuple[Array, Array, Array]:
    """The new drift_root, the log-likelihood there, and the number of moves accepted.

    `system` is that of `smooth_drifting`, with the prior's scale_root (m, m) and degrees ().
    """
    scale_root = np.tril(system["scale_root"])
    size = scale_root.shape[1]
    order, (rows, columns) = np.arange(size), np.tril_indices(size)
    eye = np.broadcast_to(np.eye(size), scale_root.shape)

    def score(white: Array) -> tuple[Array, Array]:
        walk = Regression(chains, y, {**system, "drift_root": scale_root @ white}, simulate=False)
        likelihood = log_likelihood(walk.forward())
        powers = ((system["degrees"][:, None] + 1 + order) * _log_diagonal(white)).sum(axis=1)
        return likelihood - powers - (host_solve(white, eye) ** 2).sum(axis=(1, 2)) / 2, likelihood

    per_move = 2 + len(rows) + len(rows) % 2
    uniforms = philox.uniforms(chains, moves * per_move).reshape(chains.count, moves, per_move)
    current = host_solve(scale_root, np.tril(system["drift_root"]))
    (density, likelihood), accepted = score(current), np.zeros(chains.count)
    for move in range(moves):
        from_left, own = move % 2 == 0, uniforms[:, move]
        width = own[:, :1] * (1.9 if from_left else 2.9) / (size + 0.5)
        half = np.zeros(eye.shape)
        half[:, rows, columns] = width * (own[:, 2 : 2 + len(rows)] - 0.5)
        factor = host_solve(eye - half, eye + half)
        proposal = factor @ current if from_left else current @ factor
        jacobian = (_log_diagonal(factor) * (order + 1 if from_left else size - order)).sum(axis=1)
        new_density, new_likelihood = score(proposal)
        taken = ~(new_density - density + jacobian <= np.log(own[:, 1]))
        current = np.where(taken[:, None, None], proposal, current)
        density = np.where(taken, new_density, density)
        likelihood = np.where(taken, new_likelihood, likelihood)
        accepted += taken
    root = scale_root @ current
    root[:, 0, 0] += 0.0 * density
    return root, likelihood, accepted
