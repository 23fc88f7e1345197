"""Draws the life of one ledger as a script of requests: who sends each command, and whether and when it is approved."""

from naive_access import AddUser, Approve, Policy, RecoverUser, Reject, RemoveUser, RenewToken, Request, role_for
from naive_facts import DAYS, Acknowledge, MustRefuse, Process, Undo
from random_closes import MIX, CloseCommands
from random_terms import LAST_EXPIRY
from states import states

COMMANDS = 30  # that write to the book, in each script
MOST_CANDIDATES = 12
CHANCES_OF_A_CLOSE = (0.08, 0.2, 0.35)  # after each command; a script keeps to one of them
NAMES = ("ann", "ben", "cas", "dee", "eli")
ROLES = (("operator",), ("approver",), ("admin",), ("reader",), ("operator", "approver"), ("admin", "approver"))


def random_script(random, model, reached, wanted=frozenset()):
    """`reached` counts the states that earlier scripts reached, and this one's are added to it.

    The draw makes for the states that were reached least, and above all for any of the `wanted` that never was.
    """
    return _Script(random, model, reached, wanted).draw()


class _Script:
    def __init__(self, random, model, reached, wanted):
        self._random, self._model, self._reached, self._wanted = random, model, reached, wanted
        self._pick = random.choice
        self._requests, self._commands, self._tokens = [], [], []

    def draw(self):
        if not self._model.book.journal:
            self._write(self._draws().opening_book())
        self._write(max((self._draws().expiring_option() for _ in range(3)), key=self._novelty))
        users_from = self._random.randrange(COMMANDS * 2 // 3)
        closing = self._pick(CHANCES_OF_A_CLOSE)
        while len(self._commands) < COMMANDS:
            if len(self._commands) >= users_from and not self._model.users:
                self._add_first_users()
            if self._model.users and self._chance(0.12):
                self._change_users()
            self._write(self._next_command())
            if self._chance(closing):
                self._close_a_day()
            for name in self._model.pending():
                if self._chance(0.45):
                    self._decide(name)
        for name in self._model.pending():
            self._decide(name)
        return self._requests

    def _close_a_day(self):
        """The prices that it needs nearly always come first. The comparison accepts the checks that are in its way."""
        last = self._model.book.last_close
        if last and last.date >= DAYS[-2] and self._chance(0.8):  # no dates are left, unless this one is closed again
            self._send_or_propose(Undo(last), is_urgent=True)
        close = self._draws().close()
        for _ in range(2):  # a final price can bring futures, which need prices too
            if self._chance(0.95) and (prices := self._draws().prices_for(close)):
                self._send_or_propose(prices, is_urgent=True)
        self._send_or_propose(close)

    def _chance(self, probability):
        return self._random.random() < probability

    def _draws(self):
        return CloseCommands(self._random, self._model.book, self._reached)

    def _next_command(self):
        """Of a few commands, the one that leads where the run has least been. The model is cheaper than the ledger."""
        if len(self._commands) == COMMANDS * 2 // 3 and self._model.book.processed_to < LAST_EXPIRY:
            return Process(LAST_EXPIRY)  # so that the rest of the script can restate the expiries
        if self._chance(0.07):
            command = self._pick(self._commands[-self._pick((2, COMMANDS)) :])  # a recent one may still be pending
            if not isinstance(command, Acknowledge):  # the model cannot tell whether its check is still open
                return command
        candidates, how_many = [], self._pick((1, MOST_CANDIDATES // 2, MOST_CANDIDATES))
        if 0 < sum(not self._reached[each] for each in self._wanted) <= 10:
            how_many = MOST_CANDIDATES * 2  # the last states to be reached are the rare ones
        while len(candidates) < how_many:
            (kind,) = self._random.choices(list(MIX), list(MIX.values()))
            candidates += filter(None, [kind(self._draws())])
        return max(candidates, key=self._novelty)

    def _novelty(self, command):
        found = states(self._model.book, command)
        if self._model.users and "write" in found:
            found.add(_approved(command, self._model))
        missing = [each for each in found & self._wanted if not self._reached[each]]
        return len(missing), sum((1 + self._reached[each]) ** -2 for each in sorted(found))

    def _write(self, command):
        self._commands.append(command)
        self._send_or_propose(command)

    def _send_or_propose(self, command, is_urgent=False):
        """A kind of write that has never been approved is always proposed, and approved at once."""
        is_first = not self._reached[_approved(command, self._model)]
        token = self._token_for(role_for(command))
        is_proposed = self._model.users and (is_first or self._chance(0.5 if self._model.approval else 0.25))
        if not is_proposed and (self._send(Request(command, token)) or not self._needs_approval(command)):
            return
        name = f"P{len(self._requests)}"
        if not self._send(Request(command, token, name)):
            return
        if is_first or is_urgent or self._chance(0.3):
            self._send(Request(Approve(name), self._token_for("approver", but_not=token)))

    def _needs_approval(self, command):
        try:
            return self._model.needs_approval(command)
        except MustRefuse:
            return False

    def _decide(self, name):
        """A proposal that cannot be approved is usually rejected straight away."""
        proposer = self._model.users.get(self._model.proposals[name].proposer)
        own_token = proposer and proposer.token
        if self._chance(0.85):
            approval = Request(Approve(name), self._token_for("approver", but_not=own_token))
            if self._send(approval) or self._chance(0.2):
                return
        self._send(Request(Reject(name), self._pick((own_token, self._token_for("approver")))))
        if self._chance(0.1):
            self._send(Request(Approve(name), self._token_for("approver")))

    def _token_for(self, role, but_not=None):
        """Now and then it is the wrong user's token, one that no longer works, or none."""
        able = [user.token for user in self._model.users.values() if role in user.roles and user.token != but_not]
        if not self._model.users:
            return None
        return self._pick(able if able and self._chance(0.96) else [None, *self._tokens])

    def _new_token(self, name):
        self._tokens.append(f"{name}-{len(self._tokens)}")
        return self._tokens[-1]

    def _add_first_users(self):
        admin = self._new_token("ann")
        self._send(Request(AddUser("ann", ("admin", "operator"), admin)))
        self._send(Request(AddUser("ben", ("approver",), self._new_token("ben")), admin))
        if self._chance(0.4):
            self._send(Request(Policy(True), admin))

    def _change_users(self):
        users = self._model.users
        old = self._pick(list(users))
        new = self._pick([name for name in NAMES if name not in users] or NAMES)
        has_operator = any("operator" in user.roles for user in users.values())
        commands = [
            AddUser(new, self._pick(ROLES) if has_operator else ("operator",), self._new_token(new)),
            RemoveUser(old),
            RenewToken(old, self._new_token(old)),
            Policy(not self._model.approval),
        ]
        if self._chance(0.1):
            name = self._pick((old, new))
            self._send(Request(RecoverUser(name, self._pick(("admin", "approver")), self._new_token(name))))
        else:
            never_approved = [each for each in commands if not self._reached[_approved(each, self._model)]]
            self._send_or_propose(self._pick(never_approved or commands))
        self._keep_the_office_open()

    def _keep_the_office_open(self):
        """Without an operator and an approver, the rest of the script would be nothing but refusals."""
        if not any("approver" in user.roles for user in self._model.users.values()):
            self._send(Request(RecoverUser("ben", "approver", self._new_token("ben"))))
        if not any("operator" in user.roles for user in self._model.users.values()):
            name = f"clerk{len(self._requests)}"
            self._send_or_propose(AddUser(name, ("operator",), self._new_token(name)))

    def _send(self, request):
        """Adds the request to the script. Gives whether the model accepts it."""
        self._requests.append(request)
        self._reached.update(states_of(request, self._model))
        try:
            self._model = self._model.after(request)
        except MustRefuse:
            return False
        return True


def states_of(request, model):
    try:
        model.after(request)
    except MustRefuse as refusal:
        is_proposed_next = str(refusal) == "it needs approval"
        return {f"refusal: {refusal}"} | (set() if is_proposed_next else {"refusal"})
    command, found = request.command, set()
    if request.proposal:
        return {"proposal"}
    if isinstance(command, Reject):
        return {"rejected"}
    if isinstance(command, Approve):
        proposal = model.proposals[command.proposal]
        command = proposal.command
        when = "at once" if model.is_unchanged_since(proposal.made_on) else "later"
        found = {_approved(command, model), f"approved {when}"}
    if role_for(command) == "admin":
        return found | {_kind(command)}
    found |= states(model.book, command)
    if model.approval and "write" in found and not model.needs_approval(command):
        found |= {f"routine {_kind(row)}" for row in getattr(command, "rows", [command])}
    return found


def _approved(command, model):
    """The name of the state in which such a command is approved. Each kind of undo has its own."""
    if not isinstance(command, Undo):
        return f"approved {_kind(command)}"
    is_reversed = model.book.journal.places(command.fact.__eq__, "reversed")
    return f"approved undo of {'reversed ' if is_reversed else ''}{_kind(command.fact)}"


def _kind(record):
    return type(record).__name__.lower()
