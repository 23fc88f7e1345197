"""How a message repeats a value from a file: short, and with nothing in it that a terminal would act on."""

from collections.abc import Iterable
from difflib import get_close_matches

_LONGEST = 40


def quoted(value: object) -> str:
    text = str(value).strip()
    shown = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text[:_LONGEST])
    return f'"{shown}..."' if len(text) > _LONGEST else f'"{shown}"'


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to add to a message, or nothing if no known word is near."""
    spellings = {each.lower(): each for each in known}
    nearest = get_close_matches(word.lower(), spellings, n=1)
    return f" Did you mean {quoted(spellings[nearest[0]])}?" if nearest else ""
