"""The exceptions and the warning that Crumple raises."""


class CrumpleError(Exception):
    """Base of every error that Crumple raises on purpose."""


class InputError(CrumpleError, ValueError):
    """A user's mistake. The message gives the value, what was expected and the fix."""


class InfeasibleSpaceError(InputError):
    """No point, or too few points, could be found that satisfy a space's constraints."""


class CrumpleWarning(UserWarning):
    """The work goes on, but its result deserves a second look."""
