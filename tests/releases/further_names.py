"""Public names that `release_record` misses. `record.py` stores them."""

import pkgutil
from dataclasses import fields
from importlib import import_module

import typer

from ledger import reports
from ledger.checks.kinds import KINDS
from ledger.cli import app
from ledger.importing.hints import Reading
from ledger.operations.receipt import Facts
from ledger.reports.proposals import Preview, ProposalSheet, Section
from ledger.reports.report import Row
from ledger.web.app import create_app


def further_names(db):
    return {*(f"check {kind}" for kind in KINDS), *_columns(), *_fields(), *_subcommands(), *_posts(db)}


def row_types():
    for module in pkgutil.walk_packages(reports.__path__, "ledger.reports."):
        import_module(module.name)
    return Row.__subclasses__()


def _columns():
    for row_type in row_types():
        for position, column in enumerate(row_type.__struct_fields__):
            yield f"column {row_type.__name__} {column}"
            yield f"column {row_type.__name__} {column} at {position}"


def _fields():
    for result in (Reading, Preview, Section):
        yield from (f"field {result.__name__} {name}" for name in result.__struct_fields__)
    for result in (Facts, ProposalSheet):
        yield from (f"field {result.__name__} {field.name}" for field in fields(result))


def _subcommands():
    for group, command in typer.main.get_command(app).commands.items():
        for name, subcommand in getattr(command, "commands", {}).items():
            yield from (f"command {group} {name} {flag}" for each in subcommand.params for flag in each.opts)


def _posts(db):
    for path, route in create_app(db, writable=True).openapi()["paths"].items():
        bodies = route["post"]["requestBody"]["content"] if "post" in route else {}
        for media_type, body in bodies.items():
            yield from (f"post {path} {media_type} {key}" for key in body["schema"]["properties"])
