"""Checks what users pass to `Kriging`, and puts it in the form that the mathematics takes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crumple._checks import check_number
from crumple._errors import InputError
from crumple._messages import shown
from crumple._typing import Floats
from surrogates._estimator import designs_of
from surrogates._kriging._kernels import KERNELS

_MOST_ROWS = 5000
_MOST_INPUTS = 500
_MOST_ENTRIES = 150_000_000  # responses × rows², as each response keeps its own Cholesky factor


def check_size(rows: int, inputs: int, responses: int) -> None:
    """Refuse a table that is too large, and name the alternative."""
    if rows > _MOST_ROWS:
        raise InputError(
            f"Kriging takes at most {_MOST_ROWS:,} rows, got {rows:,}: its time grows with the cube of their number. "
            "Use Polynomial, SMT's sparse Gaussian process (SGP) through SMTSurrogate, or fewer rows."
        )
    if inputs > _MOST_INPUTS:
        raise InputError(
            f"Kriging takes at most {_MOST_INPUTS} inputs, got {inputs:,}. X needs a row for each run; "
            "if it has, use SMT's KPLS through SMTSurrogate."
        )
    if responses * rows**2 > _MOST_ENTRIES:
        raise InputError(
            f"With {rows:,} rows one Kriging model holds at most {_MOST_ENTRIES // rows**2:,} responses, "
            f"got {responses:,}. Fit fewer at a time; if they are the points of a curve, use CurveModel."
        )


def _as_tuple(value: object) -> tuple[Any, ...]:
    return () if value is None else tuple(np.asarray(value, dtype=object).ravel())


def kernel_names(kernel: object) -> tuple[str, ...]:
    """Return the kernels that a name, a list of names or "auto" stands for."""
    names = _as_tuple(kernel)
    return tuple(KERNELS) if names == ("auto",) else names


def length_scales(length_scale: object, d: int) -> tuple[float, ...] | None:
    """Return one length scale for each of `d` inputs, or None if they are to be fitted."""
    if length_scale is None:
        return None
    lengths = _as_tuple(length_scale)
    if len(lengths) not in (1, d):
        raise InputError(f"length_scale must be one number or {d}, one for each input, got {len(lengths)}.")
    return lengths * (d // len(lengths))


def fixed_noise(noise: object) -> float | None:
    """Return the standard deviation that the `noise` setting fixes, or None if it is to be fitted."""
    if isinstance(noise, str) and noise == "fit":
        return None
    if isinstance(noise, str | list | tuple | np.ndarray):
        raise InputError(
            f"noise must be 'fit' or one standard deviation, got {shown(noise)}. "
            "Give one for each run with fit(X, y, noise=...)."
        )
    return check_number("noise", noise, 0)


def noise_table(noise: ArrayLike | None, Y: Floats) -> Floats | None:
    """Return a standard deviation for each entry of `Y`, or None if none is given."""
    if noise is None:
        return None
    try:
        given = np.asarray(noise, dtype=float)
        table = np.broadcast_to(given[:, None] if given.ndim == 1 else given, Y.shape)
    except (TypeError, ValueError):
        n, m = Y.shape
        raise InputError(
            f"noise must be numbers of shape ({n},), (1, {m}) or ({n}, {m}), got {shown(noise)}."
        ) from None
    if not (np.isfinite(table) & (table >= 0)).all():
        raise InputError(f"noise must hold finite standard deviations of at least 0, got {shown(noise)}.")
    return table.copy()


def joined_noise(earlier: Floats | None, noise: ArrayLike | None, Y: Floats) -> Floats | None:
    """Return the `earlier` table followed by rows for the new runs `Y`, which by default get the median."""
    if earlier is None:
        if noise is not None:
            raise InputError("This model fits its noise, so update takes none. Give the noise of every run to fit.")
        return None
    table = noise_table(noise, Y)
    return np.vstack([earlier, np.broadcast_to(np.median(earlier, axis=0), Y.shape) if table is None else table])


def conflict(X: Floats, y: Floats, noise: Floats) -> tuple[int, int] | None:
    """Return two rows, said to have no noise, that give one point two values; None if there are none."""
    designs, tolerance = designs_of(X), 1e-4 * np.ptp(y)
    first: dict[int, int] = {}
    for row in np.flatnonzero(noise == 0).tolist():
        other = first.setdefault(designs[row], row)
        if abs(y[row] - y[other]) > tolerance:
            return other, row
    return None
