"""A script as text, to be saved and replayed: the export that it begins from, and then a request on each line."""

import datetime
from fractions import Fraction
from pathlib import Path

import naive_access
import naive_facts


def as_text(script, export):
    return "\n".join(map(_as_python, [export and export.name, *script]))


def from_text(text):
    """Gives the script and its export. Each line is run as Python, so replay only scripts that you trust."""
    names = vars(naive_facts) | vars(naive_access) | {"datetime": datetime, "Fraction": Fraction}
    export_name, *script = (eval(line, names) for line in text.splitlines() if line and not line.startswith("#"))
    return script, export_name and Path(__file__).with_name(export_name)


def _as_python(value):
    """As `repr`, but a record's leading fields go unnamed, and those at their default are left out."""
    if hasattr(value, "_fields"):
        defaults, fields = value._field_defaults, value._asdict().items()
        parts = [_as_python(each) for name, each in fields if name not in defaults]
        parts += [f"{name}={_as_python(each)}" for name, each in fields if each != defaults.get(name, each)]
        return f"{type(value).__name__}({', '.join(parts)})"
    if isinstance(value, tuple):
        return f"({''.join(f'{_as_python(each)}, ' for each in value).rstrip()})"
    return repr(value)
