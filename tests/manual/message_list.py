"""Finds every message and remedy in the source. `python tests/manual/message_list.py` rewrites the manual's list."""

import ast
from collections import defaultdict
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs" / "messages.md"
HEADING = "## The codes\n"


@cache
def modules():
    paths = sorted((ROOT / "ledger").rglob("*.py"))
    return {path.relative_to(ROOT).as_posix(): ast.parse(path.read_text(encoding="utf-8")) for path in paths}


@cache
def nodes_of(path):
    return list(ast.walk(modules()[path]))


def calls_of(name):
    for path in modules():
        for node in nodes_of(path):
            if isinstance(node, ast.Call) and getattr(node.func, "id", None) == name:
                yield path, node


def texts_of(path, node):
    """What an expression may say: a literal, either side of a condition, or what was last assigned to a name."""
    if isinstance(node, ast.IfExp):
        return texts_of(path, node.body) + texts_of(path, node.orelse)
    if isinstance(node, ast.Name):
        assignments = [
            each
            for each in nodes_of(path)
            if isinstance(each, ast.Assign)
            and getattr(each.targets[0], "id", None) == node.id
            and each.lineno < node.lineno
        ]
        return texts_of(path, max(assignments, key=lambda each: each.lineno).value) if assignments else []
    return [node.value] if isinstance(node, ast.Constant) else []


def templates_by_code():
    found = defaultdict(list)
    for path, call in calls_of("Message"):
        for code in texts_of(path, call.args[0]):
            found[code] += texts_of(path, call.args[1])
    return dict(sorted(found.items()))


def table():
    rows = ["", "| Code | It says, for example |", "|---|---|"]
    for code, templates in templates_by_code().items():
        fullest = max(templates, key=lambda text: min(len(text), 120), default="")
        rows.append(f"| `{code}` | {fullest.replace('|', '/').replace(':,}', '}')} |")
    return "\n".join(rows) + "\n"


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text(encoding="utf-8").partition(HEADING)[0] + HEADING + table(), encoding="utf-8")
