"""How a message repeats a value from a file: short, and with nothing in it that a terminal would act on."""

_LONGEST = 40


def quoted(value: object) -> str:
    text = str(value).strip()
    shown = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text[:_LONGEST])
    return f'"{shown}..."' if len(text) > _LONGEST else f'"{shown}"'
