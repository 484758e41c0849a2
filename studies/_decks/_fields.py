"""Numbers in fields of limited width."""

from decimal import ROUND_HALF_EVEN, Context, Decimal

from crumple._errors import InputError

FREE_WIDTH = 20  # CalculiX reads this many characters of a number and drops the rest, exponent included


def fit_number(value: float, width: int, rounding: str = ROUND_HALF_EVEN) -> str:
    """Return a finite number in at most `width` characters, with as many digits as fit.

    The text has a decimal point unless there is no room for one, because fixed-format readers tell
    reals from integers by it. `rounding` is one of the `decimal` module's modes.

    Examples
    --------
    >>> [fit_number(value, 8) for value in (1.5, 1 / 3, -2.345678912e-05, 123456789012.0, -1e-100)]
    ['1.5', '0.333333', '-2.35e-5', '1.235e11', '-1.e-100']
    """
    shortest = Decimal(repr(float(value)))
    for digits in range(17, 0, -1):
        rounded = Context(prec=digits, rounding=rounding).normalize(shortest)
        for text in _spellings(rounded):
            if len(text) <= width and abs(float(text)) < float("inf"):
                return text
    raise InputError(f"{value!r} cannot be written in {width} characters. Widen the field.")


def _spellings(number: Decimal) -> list[str]:
    """Return the ways to write a number exactly, the most readable first."""
    plain = f"{number:f}"
    mantissa, exponent = f"{number:e}".replace("+", "").split("e")
    forms = [(plain, ""), (mantissa, f"e{exponent}")]
    pointed = [digits + end + power for end in (".0", ".") for digits, power in forms if "." not in digits]
    texts = [digits + power for digits, power in forms if "." in digits]
    if "." not in plain:
        texts = pointed[:1] + texts + pointed[1:]
    else:
        texts += pointed
    return texts + [digits + power for digits, power in forms if len(number.as_tuple().digits) == 1]
