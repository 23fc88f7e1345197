"""Users, their roles and tokens, and the policy."""

import hashlib

import pytest
from harness import is_postgres, refused, sql
from made_up import EX, LDT, trade

from ledger import Forbidden, Ledger, Unidentified
from ledger.access.users import hash_of, new_token


@pytest.fixture
def relaxed(house):
    """With approval off."""
    house.approver.ledger.approve(house.admin.ledger.policy(approval=False, propose=True).proposal)
    return house


def names(ledger, **clocks):
    return [each.name for each in ledger.users(**clocks)]


def test_a_ledger_with_no_users_heeds_no_token_and_its_first_user_is_an_admin(tmp_path):
    with Ledger(tmp_path / "new.db", actor="login", token="of another ledger") as ledger:
        ledger.init()
        assert ledger.process(LDT).appended and ledger.whoami() is None
        with refused("no_users"):
            ledger.process(EX, propose=True)
        with refused("admin_required"):
            ledger.add_user("operator", "operator")
        assert ledger.add_user("admin", "admin", dry_run=True).token is None
        assert [each.actor for each in ledger.events()] == ["login"]


def test_a_write_needs_a_token_and_is_recorded_under_its_user(house, monkeypatch):
    with refused("token_required", Unidentified):
        house.nobody.process(to=EX)
    assert house.nobody.position() == 100  # whoever can open the database can read it
    monkeypatch.setenv("LEDGER_USER_TOKEN", house.tokens["operator"])
    house.holder_of(None).process(to=EX)
    assert [each.actor for each in house.auditor.ledger.events(type="processing_advanced")] == ["operator"]


@pytest.mark.parametrize("token", ["wrong", "", "\udcff"])
def test_a_wrong_token_is_refused_even_a_read(house, token):
    with pytest.raises(Unidentified):
        house.holder_of(token).ledger.positions()


def test_only_the_hash_of_a_token_is_stored_and_it_opens_nothing(house, tmp_path):
    token = house.tokens["admin"]
    stored = hashlib.sha256(token.encode()).hexdigest()
    house.auditor.ledger.export(tmp_path / "log")
    log = (tmp_path / "log").read_text()
    assert len(token) > 43 and token not in log and stored in log
    with pytest.raises(Unidentified):
        house.holder_of(stored).ledger.whoami()


def test_each_role_may_do_its_own_part_and_no_other(relaxed):
    pending = relaxed.deputy.ledger.reverse("OLD", "busted", propose=True).proposal
    dry = {"dry_run": True}
    writes = {
        "book": lambda desk: desk.trades(trade("A1", 1), **dry),
        "process": lambda desk: desk.ledger.process(**dry),
        "propose": lambda desk: desk.ledger.process(propose=True, **dry),
        "undo": lambda desk: desk.ledger.undo(relaxed.nobody.ledger.events(ref="OLD").rows[0].seq, "a mistake", **dry),
        "add": lambda desk: desk.ledger.add_user("new", "admin", **dry),
        "propose to remove": lambda desk: desk.ledger.remove_user("auditor", propose=True, **dry),
        "renew": lambda desk: desk.ledger.renew_token("auditor", **dry),
        "policy": lambda desk: desk.ledger.policy(approval=True, **dry),
        "approve": lambda desk: desk.ledger.approve(pending, **dry),
        "reject": lambda desk: desk.ledger.reject(pending, "no", **dry),
    }

    def may(user, write):
        try:
            return bool(write(getattr(relaxed, user)).appended)
        except Forbidden:
            return False

    users = "auditor", "member", "operator", "approver", "admin"
    assert {user: [name for name, write in writes.items() if may(user, write)] for user in users} == {
        "auditor": [],
        "member": [],
        "operator": ["book", "process", "propose", "undo"],
        "approver": ["approve", "reject"],
        "admin": ["add", "propose to remove", "renew", "policy"],
    }


def test_a_renewed_or_removed_token_stops_working_and_never_comes_back(relaxed):
    admin, old = relaxed.admin.ledger, relaxed.operator.ledger
    new = relaxed.holder_of(admin.renew_token("OPERATOR").token).ledger
    assert new.whoami().name == "operator"
    admin.remove_user("operator")
    for each in (old, new):
        with pytest.raises(Unidentified):
            each.process()
    with refused("invalid_argument") as refusal:
        admin.add_user("again", "operator", token_hash=hash_of(relaxed.tokens["operator"]))
    assert refusal.place == "token_hash"


def test_an_auditor_can_ask_who_could_do_what_on_any_day(house, morning):
    morning.move_to("2020-03-09")
    house.approver.ledger.approve(house.admin.ledger.remove_user("deputy", propose=True).proposal)
    auditor = house.auditor.ledger
    assert names(auditor, as_of="2020-02-28") == [] and not auditor.approval_is_on(as_of="2020-02-28")
    assert "deputy" in names(auditor, as_of="2020-03-08") and "deputy" in names(auditor, known_at="2020-03-08")
    assert names(auditor) == ["admin", "approver", "auditor", "member", "operator"] and auditor.approval_is_on()


@pytest.mark.parametrize(
    ("name", "roles", "more", "place", "code"),
    [
        ("Operator", ["reader"], {}, "", "user_exists"),
        ("\N{CYRILLIC SMALL LETTER A}dmin", ["reader"], {}, "name", "invalid_argument"),
        ("new", [], {}, "roles", "missing_argument"),
        ("new", ["boss"], {}, "roles", "invalid_argument"),
        ("new", ["reader", "operator"], {"member": "A"}, "member", "incompatible_arguments"),
        ("new", ["reader"], {"token_hash": "plt_secret"}, "token_hash", "invalid_argument"),
        ("new", ["reader"], {"propose": True}, "token_hash", "token_hash_required"),
    ],
)
def test_a_bad_user_is_refused_and_no_token_is_shown(relaxed, name, roles, more, place, code):
    refusal = refused(code).by(relaxed.admin.ledger.add_user, name, *roles, **more)
    assert refusal.place == place
    assert "secret" not in f"{refusal.faults} {refusal.fields}"


def test_the_ledger_is_never_left_with_nobody_to_run_it(tmp_path):
    with Ledger(tmp_path / "new.db") as owner:
        token = owner.add_user("both", "admin", "approver").token
    with Ledger(tmp_path / "new.db", token=token) as both:
        with refused("admin_required"):
            both.remove_user("both")
        with refused("approver_required"):
            both.policy(approval=True)
        both.add_user("second", "approver")
        both.policy(approval=True)
        for name in ("both", "second"):
            with refused("approver_required"):
                both.remove_user(name, propose=True)


def test_with_approval_on_a_new_user_needs_it_too_and_the_admin_never_holds_the_token(house):
    admin, token = house.admin.ledger, new_token()
    for change in (lambda: admin.add_user("new", "approver"), lambda: admin.policy(approval=False)):
        with refused("needs_approval"):
            change()
    receipt = admin.add_user("new", "approver", token_hash=hash_of(token), propose=True)
    assert receipt.token is None and "new" not in names(admin)
    house.approver.ledger.approve(receipt.proposal)
    assert house.holder_of(token).ledger.whoami().roles == "approver"


def test_the_owner_recovers_a_lost_approver_and_that_opens_a_check(house):
    owner = house.holder_of("a lost token").ledger
    token = owner.recover_user("approver", "approver", "laptop stolen").token
    assert house.holder_of(token).ledger.whoami().name == "approver"
    with pytest.raises(Unidentified):
        house.approver.ledger.whoami()
    (event,) = house.auditor.ledger.events(type="user_recovered")
    assert event.actor == "login" and "laptop stolen" in event.detail
    (check,) = house.auditor.ledger.checks()
    assert check.kind == "recovery" and check.detail.fields["actor"] == "login"
    with refused("invalid_argument") as refusal:
        house.operator.ledger.acknowledge(kind="recovery", reason="never mind", propose=True)
    assert refusal.place == "kind"
    proposed = house.operator.ledger.acknowledge(check.id, reason="agreed", propose=True)
    assert "laptop stolen" in repr(proposed.preview)
    house.deputy.ledger.approve(proposed.proposal)
    assert not house.auditor.ledger.checks() and house.auditor.ledger.verify().ok


def test_one_who_may_write_but_does_not_own_the_database_recovers_nobody(either_house, request, monkeypatch):
    db = either_house.db
    assert either_house.nobody.ledger.recover_user("new", "admin", "the owner may", dry_run=True).appended
    if is_postgres(db):
        writer = request.getfixturevalue("roles")(db)[1]
        db += f"%20-crole%3D{writer}"
    else:
        monkeypatch.setattr("os.geteuid", lambda: 2**31 - 7)
    with Ledger(db, token=either_house.tokens["operator"]) as ledger:
        assert ledger.process().appended
        with refused("role_required", Forbidden):
            ledger.recover_user("operator", "approver", "I would like to")


def test_an_event_about_users_cannot_be_undone(relaxed):
    for type in ("user_added", "policy_set", "write_proposed", "proposal_approved"):
        seq = relaxed.auditor.ledger.events(type=type).rows[-1].seq
        for whole_write in (False, True):
            with refused("cannot_undo", seq=seq):
                relaxed.operator.ledger.undo(seq, "a mistake", whole_write=whole_write)


def test_rebuild_repairs_the_table_of_users_and_heeds_a_token(house):
    with pytest.raises(Forbidden):
        house.auditor.ledger.rebuild()
    sql(house.db, "DROP TABLE roster")
    house.admin.ledger.rebuild()
    assert house.nobody.ledger.init() == house.auditor.ledger.verify().head
