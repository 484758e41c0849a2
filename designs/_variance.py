"""How the error of a typical Kriging model depends on where a design's points are.

The model has a Matérn 5/2 kernel, and its error is the predictive variance averaged over the domain
(the IMSE of Sacks, Welch, Mitchell and Wynn, 1989). It needs no responses.
"""

import numpy as np

from crumple._typing import Floats

_NUGGET = 1e-6


def log_error_gradient(Z: Floats, Y: Floats, lengths: Floats) -> Floats:
    """Return the gradient of the logarithm of the root-mean variance over Y, ``(M, e)``, for the design Z, ``(n, e)``.

    `lengths`, ``(e,)``, are the kernel's length scales.
    """
    scale = np.sqrt(5) / lengths
    A, B = (Z - Y[0]) * scale, (Y - Y[0]) * scale
    (K, slope_K), (k, slope_k) = _matern(A, A), _matern(A, B)
    W = np.linalg.inv(K + _NUGGET * np.eye(len(K))) @ k  # each point's weight in each prediction
    variance = np.maximum(1 - np.einsum("im,im->m", W, k), _NUGGET**2).sum()
    attraction, repulsion = W * slope_k, (W @ W.T) * slope_K
    gradient = (attraction.sum(axis=1) - repulsion.sum(axis=1))[:, None] * A - attraction @ B + repulsion @ A
    return np.asarray(gradient * scale / variance)


def _matern(A: Floats, B: Floats) -> tuple[Floats, Floats]:
    """Return the kernel k(r) between all rows, and ``-k'(r) / r``."""
    squares = np.maximum(np.square(A).sum(axis=1)[:, None] + np.square(B).sum(axis=1) - 2 * A @ B.T, 0)
    r = np.sqrt(squares)
    decay = np.exp(-r)
    return (1 + r + squares / 3) * decay, (1 + r) * decay / 3
