"""Crashworthiness and formability measures of a run's curves.

The functions convert no units: a force in kN over a displacement in mm gives an energy in J.

Examples
--------
>>> displacement, force = [0, 2, 10], [0, 50, 30]
>>> absorbed_energy(displacement, force), mean_force(displacement, force), crush_efficiency(displacement, force)
(370.0, 37.0, 0.74)
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from crumple._checks import check_number
from crumple._errors import InputError
from crumple._messages import shown
from crumple._typing import Floats

__all__ = [
    "DP600_CRACKING",
    "DP600_WRINKLING",
    "absorbed_energy",
    "cfc_filter",
    "crush_efficiency",
    "forming_excess",
    "forming_objective",
    "mean_force",
    "peak_force",
    "specific_energy",
]

DP600_CRACKING = (0.2120, -1.1965, 0.027254)
"""The highest safe major strain of 1 mm DP600, as a polynomial in the minor strain, constant first (Eq. 32)."""
DP600_WRINKLING = (0.0, -2.0)
"""The lowest safe major strain, in the same form (Eq. 33)."""

_DESIGN_FREQUENCY = 2.0775  # of each pass, in multiples of the class: SAE J211-1, appendix C
_MOST_SAMPLES = 10**7


def absorbed_energy(displacement: ArrayLike, force: ArrayLike, *, stroke: float | None = None) -> float:
    """Return the work done along a force-displacement curve, by the trapezoidal rule.

    Parameters
    ----------
    displacement, force : array_like, shape (n,)
        The curve in the order of time. Either may be negative throughout, as solvers report compression.
        What a rebound gives back is taken off.
    stroke : float, optional
        Stop where the crush first reaches this length, to compare runs that went on for different lengths.
    """
    return _work(*_crush(displacement, force, stroke))


def specific_energy(displacement: ArrayLike, force: ArrayLike, mass: float, *, stroke: float | None = None) -> float:
    """Return the `absorbed_energy` for each unit of `mass`."""
    if check_number("mass", mass, 0) == 0:
        raise InputError("mass must be above 0, got 0.")
    return absorbed_energy(displacement, force, stroke=stroke) / float(mass)


def peak_force(force: ArrayLike) -> float:
    """Return the largest magnitude of an ``(n,)`` force history."""
    (values,) = _series(1, force=force)
    return float(np.abs(values).max())


def mean_force(displacement: ArrayLike, force: ArrayLike, *, stroke: float | None = None) -> float:
    """Return the `absorbed_energy` divided by the greatest crush length."""
    return _mean(*_crush(displacement, force, stroke))


def crush_efficiency(displacement: ArrayLike, force: ArrayLike, *, stroke: float | None = None) -> float:
    """Return the `mean_force` divided by the `peak_force`: 1 for an ideal absorber."""
    crush, load = _crush(displacement, force, stroke)
    if not load.any():
        raise InputError("force is 0 throughout, so there is no crush efficiency.")
    return _mean(crush, load) / peak_force(load)


def cfc_filter(time: ArrayLike, signal: ArrayLike, cfc: float) -> Floats:
    """Return a signal through the SAE J211 channel filter: a two-pole Butterworth, run forwards and backwards.

    Parameters
    ----------
    time : array_like, shape (n,)
        Ascending times in **seconds**. Uneven steps are resampled at their median for the filter.
    signal : array_like, shape (n,)
        The force or acceleration.
    cfc : float
        The channel frequency class, usually 60, 180, 600 or 1000.

    Returns
    -------
    ndarray, shape (n,)
        The filtered signal at `time`. Each end is extended by point reflection, so it keeps its value.
    """
    from scipy.signal import butter, sosfiltfilt

    t, values = _series(3, time=time, signal=signal)
    frequency = _DESIGN_FREQUENCY * check_number("cfc", cfc, 1)
    if (np.diff(t) <= 0).any():
        raise InputError(f"time must ascend, and does not after {t[np.argmax(np.diff(t) <= 0)]:g}. Drop repeated rows.")
    count = min(round((t[-1] - t[0]) / np.median(np.diff(t))) + 1, _MOST_SAMPLES)
    even, step = np.linspace(t[0], t[-1], count, retstep=True)
    if frequency * step >= 0.5:
        raise InputError(
            f"CFC {cfc:g} needs time steps below {0.5 / frequency:.3g} s, and these are {step:.3g}. "
            "Give the time in seconds, or write the signal more often."
        )
    sections = butter(2, frequency, fs=1 / step, output="sos")
    settling = min(count - 1, round(4 / (frequency * step)))
    return np.asarray(np.interp(t, even, sosfiltfilt(sections, np.interp(even, t, values), padlen=settling)))


def forming_excess(
    minor: ArrayLike,
    major: ArrayLike,
    *,
    cracking: Sequence[float] = DP600_CRACKING,
    wrinkling: Sequence[float] = DP600_WRINKLING,
) -> tuple[Floats, Floats]:
    """Return how far each element's major strain lies above the cracking limit, and below the wrinkling limit.

    Parameters
    ----------
    minor, major : array_like, shape (n,)
        The principal true strains in the plane of the sheet.
    cracking, wrinkling : sequence of float
        Each limit on the major strain as a polynomial in the minor strain, constant first.

    Returns
    -------
    above, below : ndarray, shape (n,)
        Both are 0 for a safe element.
    """
    e2, e1 = _series(1, minor=minor, major=major)
    if e2.sum() > e1.sum():
        raise InputError("minor is above major on the whole. Give the minor strain first.")
    upper, lower = (
        np.polynomial.polynomial.polyval(e2, _series(1, **{name: limit})[0])
        for name, limit in (("cracking", cracking), ("wrinkling", wrinkling))
    )
    return np.maximum(e1 - upper, 0.0), np.maximum(lower - e1, 0.0)


def forming_objective(
    minor: ArrayLike,
    major: ArrayLike,
    *,
    cracking: Sequence[float] = DP600_CRACKING,
    wrinkling: Sequence[float] = DP600_WRINKLING,
) -> float:
    """Return ``(sum of d**4) ** (1/4)`` over the elements, with d from `forming_excess`; 0 for a safe part.

    This is Eq. 29 of the EI-HDMR-DE paper, which gives the outer exponent; we take the inner one to be the same.
    """
    excess = np.maximum(*forming_excess(minor, major, cracking=cracking, wrinkling=wrinkling))
    return float(np.linalg.norm(excess, 4))


def _series(fewest: int, **arguments: ArrayLike) -> list[Floats]:
    """Return the arguments as finite arrays of one length."""
    arrays = []
    for name, values in arguments.items():
        try:
            array = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{name} must hold numbers, got {shown(values)}.") from None
        if array.ndim != 1 or len(array) < fewest:
            raise InputError(f"{name} must be a list of at least {fewest} number(s), got shape {array.shape}.")
        if not np.isfinite(array).all():
            raise InputError(f"{name}[{np.argmin(np.isfinite(array))}] is not finite. Remove that row.")
        arrays.append(array)
    if len({len(array) for array in arrays}) > 1:
        raise InputError(f"{' and '.join(arguments)} must be equally long, got {[len(array) for array in arrays]}.")
    return arrays


def _crush(displacement: ArrayLike, force: ArrayLike, stroke: float | None) -> tuple[Floats, Floats]:
    """Return the curve from its first point up to `stroke`, with crush and resisting force positive."""
    crush, load = _series(2, displacement=displacement, force=force)
    crush = crush - crush[0]
    crush = crush * np.sign(crush[np.abs(crush).argmax()])
    if stroke is not None:
        if not 0 < check_number("stroke", stroke) <= crush.max():
            raise InputError(f"stroke must be above 0 and at most the curve's {crush.max():g}, got {stroke:g}.")
        end = int(np.argmax(crush >= stroke))
        last = np.interp(stroke, crush[end - 1 : end + 1], load[end - 1 : end + 1])
        crush, load = np.append(crush[:end], stroke), np.append(load[:end], last)
    return crush, load if _work(crush, load) >= 0 else -load


def _work(crush: Floats, load: Floats) -> float:
    return float(np.trapezoid(load, crush))


def _mean(crush: Floats, load: Floats) -> float:
    if not crush.any():
        raise InputError("displacement never changes, so there is no mean force.")
    return _work(crush, load) / float(crush.max())
