"""What a script can rely on at the command line and over HTTP, one promise to a line. `record.py` stores them."""

import asyncio
import json
import re
from pathlib import Path

import httpx
import typer
from typer.testing import CliRunner

import ledger
from ledger.cli import app
from ledger.web.app import create_app

AS_OF = "2020-04-02"
QUERIES = {  # each is both a command and a route
    "positions": "positions?account=A1",
    "positions --by member": "positions?by=member",
    "positions --by contract": "positions?by=contract",
    "contracts": "contracts",
    "accounts": "accounts",
    "balances": "balances",
    "actions": "actions",
    "action N-FOVER": "actions/N-FOVER",
    "action N-WCLOSE": "actions/N-WCLOSE",
    "explain A1 FOVERQ": "explain?account=A1&contract=FOVERQ",
    "changes --since 0 --underlying FOVER": "changes?since=0&underlying=FOVER",
    "margin --from 2020-03-03 --underlying FOVER": "margin?from=2020-03-03&underlying=FOVER",
    "margin --from 2020-03-03 --by member": "margin?from=2020-03-03&by=member",
    "events --limit 2": "events?limit=2",
    "sources": "sources?limit=2",
    "checks --all --kind waiting": "checks?all=true&kind=waiting",
    "status": "status",
    "users": "users",
    "proposals": "proposals",
    "proposals 11": "proposals/11",
    "members": "members",
    "closed-days": "closed-days",
    "payments": "payments",
    "payments --by account": "payments?by=account",
    "expiry --as-of 2020-03-19": "expiry?as_of=2020-03-19",
    "deliveries --from 2020-03-03": "deliveries?from=2020-03-03",
    "roll-forward --from 2020-03-03 --underlying FOVER": "roll-forward?from=2020-03-03&underlying=FOVER",
    "amendments --underlying PUNDO": "amendments?underlying=PUNDO",
}
OTHER_GETS = (
    *("/", "/checks", "/positions?account=A1", "/position?account=A1&contract=FOVERQ", "/balances", "/actions"),
    *("/actions/N-FOVER", "/changes", "/margin", "/events", "/sources", "/users", "/proposals", "/proposals/11"),
    *("/statements", "/write", "/static/console.css", "/openapi.json", "/api/statement?member=B&from=2020-03-31"),
    *("/api/accounts?format=csv", "/api/accounts?format=xlsx", "/api/accounts?as_of=never", "/api/nothing"),
)
SPLIT = {"notice": "X", "underlying": "PDUE", "ex_date": "2020-03-04", "step": [{"type": "split", "ratio": 2}]}
WRITES = {
    "import": {"action": SPLIT},
    "process": {"to": "2020-04-03", "propose": True},
    "reverse": {"ref": "PDUE-1", "reason": "busted"},
    "cancel": {"notice": "N-FOVER", "reason": "withdrawn"},
    "undo": {"seq": 0, "reason": "there is no such event"},
    "acknowledge": {"kind": "overlap", "reason": "known"},
    "close-day": {"date": "2020-01-21"},
    "proposals/2/approve": {},
    "proposals/2/reject": {"reason": "not wanted"},
}
FORMS = (
    "/write/process",
    "/draft",
    "/nominate",
    "/proposals/2/approve",
    "/proposals/2/reject",
    "/sign-in",
    "/sign-out",
)


def promises(db, tokens):
    """`db` is a copy of the ledger that `record_pending.py` wrote."""
    flags = _parameters(typer.main.get_command(app), "ledger")
    return {*flags, *_variables(), *_outputs(db), *asyncio.run(_routes(db, tokens))}


def _parameters(command, name):
    yield name
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        spellings = [f"argument {arguments.index(each)}"] if each in arguments else [*each.opts, *each.secondary_opts]
        traits = ["is a flag" if getattr(each, "is_flag", False) else "takes a value"]
        traits += [] if each.required else ["is optional"]
        traits += ["repeats"] if each.multiple or each.nargs == -1 else []
        traits += [f"defaults to {each.default}".removesuffix(".0")] if each.default else []
        yield from (f"{name} {spelling} {trait}" for spelling in spellings for trait in traits)
    if hasattr(command, "list_commands"):
        context = typer.Context(command)
        for child in command.list_commands(context):
            yield from _parameters(command.get_command(context, child), f"{name} {child}")


def _variables():
    for path in Path(ledger.__file__).parent.rglob("*.py"):
        yield from (f"variable {name}" for name in re.findall(r'"(LEDGER_[A-Z_]+)"', path.read_text(encoding="utf-8")))


def _outputs(db):
    for line in QUERIES:
        arguments = [*line.split(), *([] if "--as-of" in line else ["--as-of", AS_OF]), "--format", "json"]
        result = CliRunner().invoke(app, arguments, env={"LEDGER_DB": db, "LEDGER_USER_TOKEN": None})
        yield f"ledger {line} exits with {result.exit_code}"
        yield from _keys(json.loads(result.stdout), f"ledger {line} gives ")


async def _routes(db, tokens):
    web, found = create_app(db, writable=True), []
    client = httpx.AsyncClient(transport=httpx.ASGITransport(web), base_url="http://127.0.0.1")
    async with web.router.lifespan_context(web), client:
        client.headers["Authorization"] = f"Bearer {tokens['admin']}"
        for url in (*map(_dated, QUERIES.values()), *OTHER_GETS):
            found += _answer(f"GET {url}", await client.get(url, follow_redirects=True))
        for path, body in WRITES.items():
            headers = {"Authorization": f"Bearer {tokens['approver' if 'proposals' in path else 'admin']}"}
            response = await client.post(f"/api/{path}", json=body | {"dry_run": True}, headers=headers)
            found += _answer(f"POST /api/{path}", response)
        for path in FORMS:  # an empty form is refused, but only by a route that is there
            if (await client.post(path)).status_code not in (404, 405):
                found.append(f"POST {path} is a route")
    return found


def _dated(query):
    return f"/api/{query}" if "as_of" in query else f"/api/{query}{'&' if '?' in query else '?'}as_of={AS_OF}"


def _answer(request, response):
    media_type = response.headers["content-type"].partition(";")[0]
    yield f"{request} answers {response.status_code} {media_type}"
    if media_type == "application/json" and "openapi" not in request:
        yield from _keys(response.json(), f"{request} gives ")


def _keys(value, path):
    """The path to each value that is not null, with its type."""
    if isinstance(value, dict):
        for key, each in value.items():
            yield f"{path}.{key}"
            yield from _keys(each, f"{path}.{key}")
    elif isinstance(value, list):
        for each in value:
            yield from _keys(each, f"{path}[]")
    elif value is not None:
        yield f"{path} as {type(value).__name__}"
