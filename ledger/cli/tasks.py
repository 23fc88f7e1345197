"""`ledger --help` lists the commands by the task that they serve."""

from typing import Any

from typer.core import TyperGroup

TASKS = {
    "Start": ("demo", "init", "serve"),
    "Book a day": ("import", "process", "read-notice", "calc"),
    "See that the book is right": ("status", "checks", "reconcile", "balances"),
    "Mend a slip": ("undo", "reverse", "cancel", "acknowledge"),
    "Read the book": ("positions", "contracts", "accounts", "actions", "action", "margin", "statements"),
    "Audit": ("explain", "changes", "events", "sources", "verify"),
    "Users and approval": ("users", "user", "token", "policy", "proposals", "approve", "reject"),
    "Back up and repair": ("export", "restore", "rebuild"),
}


class CommandsByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, names in TASKS.items():
            with formatter.section(task):
                formatter.write_dl([(name.ljust(width), self.commands[name].get_short_help_str(120)) for name in names])
