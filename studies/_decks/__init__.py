"""Writing a design into a solver's input files."""

from studies._decks._deck import Deck

__all__ = ["Deck"]
