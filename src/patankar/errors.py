"""What the package raises and warns of."""

import difflib
from collections.abc import Iterable


class PatankarError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(PatankarError, ValueError):
    """An argument, a case, a file or a rate is wrong. The message says which, and where."""


class UnitError(InputError):
    """A unit is of another kind than the one that is needed."""


class NegativeError(InputError):
    """A value that cannot be negative is."""


class IntegrationError(PatankarError, RuntimeError):
    """The input is valid, but the integration cannot go on."""


class OutputError(PatankarError, OSError):
    """A run cannot write its files, as on a full disk. It can be resumed."""


class PatankarWarning(UserWarning):
    """The run goes on, but its result may not be what was meant."""


class CorrectionWarning(PatankarWarning):
    """Stored currents had to be changed by much."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that leads from a misspelt name to the right one."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    if close := difflib.get_close_matches(str(name).lower(), by_lower_case, n=1):
        return f"Did you mean {by_lower_case[close[0]]!r}?"
    return f"Choose from: {', '.join(choices)}." if choices else "There are none to choose from."
