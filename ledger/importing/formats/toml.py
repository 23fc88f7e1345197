"""A small TOML file, with its numbers kept exact."""

import re
import tomllib
from decimal import Decimal
from pathlib import Path

from ledger.importing.formats.text import read_text
from ledger.model.errors import Fault, Refused

LARGEST_FILE = 64 * 1024
MOST_KEY_PARTS = 8

# tomllib's memory grows with the square of a dotted key's length, so a deep key is refused before parsing.
_DEEP_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"(?>\\.|[^"\\\n])*"|'[^'\n]*+')[ \t]*+){{{MOST_KEY_PARTS}}}""")


def read_toml(path: Path) -> dict[str, object]:
    text, name = read_text(path, LARGEST_FILE), str(path)
    too_deep = Fault(name, "keys or brackets are nested too deeply. Nothing lies deeper than step.published.")
    if _DEEP_KEY.search(text):
        raise Refused(too_deep)
    try:
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "), parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        mend = 'Write each key once, as key = value, with all but plain numbers and dates in "straight quotes".'
        raise Refused(Fault(name, f"this is not TOML: {error}. {mend}")) from None
    except RecursionError:
        raise Refused(too_deep) from None
    except (ValueError, ArithmeticError):
        raise Refused(Fault(name, "a number has too many digits, or too large an exponent. Check it.")) from None
