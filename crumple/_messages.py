"""Phrases for error messages. Imports nothing heavy, so the command line can use it at start-up."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_LISTED = 20
_MOST_SHOWN = 120
_SLIP = 0.75  # the similarity of two four-letter words that differ by one letter or one swap


def shown(value: object) -> str:
    """Return ``repr(value)``, cut to a length that fits in a message."""
    return brief(repr(value))


def brief(text: str) -> str:
    """Return a text, such as a formula of a hundred gauges, cut to a length that fits in a message."""
    return text if len(text) <= _MOST_SHOWN else text[: _MOST_SHOWN - 3] + "..."


def listed(values: Iterable[object]) -> str:
    """Return the values, quoted and separated by commas; a long list is cut."""
    items = list(values)
    text = ", ".join(shown(item) for item in items[:_MOST_LISTED])
    return text if len(items) <= _MOST_LISTED else f"{text} and {len(items) - _MOST_LISTED} more"


def near_miss(word: str, choices: Iterable[str]) -> str | None:
    """Return the choice that `word` is probably a slip of the pen for, such as ``width`` for ``widht``.

    Names that differ only in their digits, as ``force1`` and ``force2`` do, are different on purpose.
    """

    def letters(text: str) -> str:
        return "".join(character for character in text[:_MOST_SHOWN] if not character.isdigit())

    folded = {choice.casefold(): choice for choice in choices if letters(choice) != letters(word)}
    nearest = get_close_matches(word.casefold()[:_MOST_SHOWN], folded, n=1, cutoff=_SLIP)
    return folded[nearest[0]] if nearest else None


def suggestion(word: object, choices: Iterable[object]) -> str:
    """Return a sentence that offers the nearest valid spelling and lists the valid choices."""
    options = list(choices)
    folded = {str(option).casefold(): option for option in options}
    nearest = get_close_matches(str(word).casefold()[:_MOST_SHOWN], folded, n=1)
    hint = f"Did you mean {folded[nearest[0]]!r}? " if nearest else ""
    return f"{hint}Valid choices: {listed(options) or 'none'}."
