"""The sentences that release 1.1.0 stored. They are a stored format, so nothing here is ever reworded.

That release gave its findings, reasons and workings no codes or fields. It also made the id and the figures of a
check out of the sentence, and people have accepted those checks. Only this module knows what the sentences say.
"""

import re
from collections.abc import Iterable
from string import Formatter

from ledger.model.actions import STORED_SENTENCE, Basis, Scaling
from ledger.model.messages import Message

# For each code, the pieces of its sentence. A piece is left out if the message lacks one of its fields.
_PUBLISHED = "the published {key} is {printed}, but {arithmetic} = {exact}."
_ENDS = "it terminates {series} on {ex_date}, but "
_RETURNS = " If the code has returned, list it again with valid_from."
_RELISTS = " If notice {later_notices} lists it again, process that, with any price that it needs."
_BECOMES = (
    "{adjusting}: it would become {series} of size {size} on {underlying}, but {listed} is listed with "
    "size {listed_size} on {listed_underlying}. "
)
_SENTENCES: dict[str, str | tuple[str, ...]] = {
    STORED_SENTENCE: "{sentence}",
    # Findings
    "spot_differs_from_close": "The notice's spot {spot} is used, but the recorded close is {close}.",
    "published_figure_nearly_agrees": (
        f"Step {{step}}: {_PUBLISHED} They differ by less than one part in a million, so the published figure is used."
    ),
    "published_figure_overrides": f"Step {{step}}: {_PUBLISHED} The published figure is used, by override: {{reason}}",
    "unused_into": "Step {step}: without new_codes, nobody gets contracts on {into}: positions are scaled instead.",
    "worthless_right": (
        "Step {step}: a right is worth {worth}, which is not above zero, so nothing is adjusted.",
        "Step {step}: a new share costs {cost}, which is not below spot {spot}, so nothing is adjusted.",
    ),
    "other_strike_method": (
        'Step {step}: the published option_factor {printed} is {arithmetic}, but strike_method = "csm" uses 1 / CSM.'
    ),
    "unused_new_codes": "new_codes is not used, because no step moves positions to a new code.",
    "unused_old_size": "The published old_size is {size}, but no series that is held has that size.",
    "unused_nomination": "{member}'s nomination has no temporary code to apply to.",
    "nomination_not_followed": "{member}'s nomination of {date} is not before this ex-date, so it is not followed.",
    "replaces_other_share": "it replaces {replaces}, which is on {underlying}, and will no longer apply.",
    "replaces_unknown_notice": "the ledger has no notice {replaces} for it to replace, so {other} applies too.",
    "after_unknown_notice": "the ledger has no notice {after} for it to come after, so it stands alone.",
    "share_never_listed": "No contract was ever listed on {underlying}. Check the notice's underlying.",
    "new_code_for_unknown_code": "new_codes maps {codes}, which is not {lack} on {underlying}.",
    "made_up_code": "new_codes does not map {codes}, so positions get a made-up code on {into}.",
    # Why an action waits
    "earlier_notice_waits": "notice {earlier} comes before it, and is not yet applied.",
    "close_needed": (
        "it needs the close of {underlying} on {date}. Import that price, or give spot in the action file."
    ),
    "after_share_ends": (
        "it is after notice {other}, which ends {underlying}. Put it first, by giving {other} "
        'after = "{notice}" instead, or name the share that takes its place.'
    ),
    "into_share_that_ends": (
        "it gives positions on {underlying}, which notice {other} ends on the same date. "
        "Name the share that takes its place."
    ),
    "into_share_that_changes": (
        "it gives positions on {underlying}, whose series notice {other} changes on the same date. "
        'Give that notice after = "{notice}".'
    ),
    "trade_after_termination": (
        *(_ENDS, "{kind} {ref}", ", leg {leg}", " is in that series on {date}."),
        *(" Correct or undo whichever is wrong.", _RETURNS, _RELISTS),
    ),
    "balance_after_termination": (
        *(_ENDS, "balance of {quantity} for {account} in {series} on {date} is in that series on {date}."),
        *(" Correct the notice, or undo the balance: ledger balances gives its number.", _RETURNS, _RELISTS),
    ),
    "no_house_account": "{member} nominates its house account, but has none. Import one, of kind house.",
    "several_house_accounts": (
        "{member} has the house accounts {accounts}. Name one in the nomination's account column."
    ),
    "new_code_on_other_share": (
        "{adjusting}: {contract} is already a code on {listed_underlying}, not {underlying}. Give another in new_codes."
    ),
    "new_code_given_other_size": (_BECOMES, "Give another in new_codes."),
    "new_code_listed_other_size": (
        *(_BECOMES, "If that is the same contract, list it with size {size}", " and valid_from {valid_from}"),
        ", and import that with the notice, with --correct --reason TEXT. If not, give another in new_codes.",
    ),
    "series_collide": "{adjusting}: it would become {series} of size {size}, and another series of size {other_size}.",
    "ex_date_listing_differs": (
        "{adjusting}: it would get the size {size}, but the ledger has a listing of {series} on {listed_underlying}",
        *(", size {listed_size}, from {date}", ", which delivers its {delivers}", ". Correct whichever is wrong."),
    ),
    "position_too_large": "{adjusting}: a position would be past the limit of {limit} contracts. Check the ratio.",
    "size_rounds_to_zero": (
        "{adjusting}: the size {size} rounds to zero. Check the ratio.",
        "step {step}: the size {size} rounds to zero. Check published.old_size.",
    ),
    "strike_rounds_to_zero": (
        "{adjusting}: the strike {strike} rounds to zero. Check the ratio, or raise strike_decimals."
    ),
    "strike_below_tick": "{adjusting}: the strike {strike} rounds to zero. Check the ratio, or give a smaller tick.",
    "dividend_not_below_strike": (
        "{adjusting}: the dividend {amount} takes the strike {strike} to zero or below. "
        "Check the amount, and that the series was listed by then."
    ),
    "amount_not_below_spot": (
        "step {step}: the amount {amount} is at or above spot {spot}. Check both, and that neither is in cents.",
        "step {step}: the amount {dividend} is at or above spot {spot}. Check both.",
    ),
    "published_figure_differs": (
        f'step {{step}}: {_PUBLISHED} Mend the wrong one, or add override = "reason" to book the published one.'
    ),
    "published_right_is_worthless": (
        "step {step}: the published {key} is {printed}, but a right is worth {worth}. Check price."
    ),
    "into_missing": 'step {step}: new_codes needs into = "...", the underlying that the new codes are on.',
    "step_after_takeover": "step {step}: it follows a step that closes every position. Leave it out.",
    "ambiguous_new_codes": (
        "new_codes would name both the share handed out and the parent's new codes. Use one of them."
    ),
    "ratio_rounds_to_zero": "R rounds to zero. Check the ratio.",
}

_MOVE = re.compile(r"moves to (.+?)(?: in (.+), by nomination)?")
_SCALING = re.compile(r"(-?\d+) x (\S+) = (?:\S+, so )?(-?\d+)(?: by (\w+) rounding)?")
_NUMBER = re.compile(r"\d+(?:[./-]\d+)*")
_CODE = re.compile(r"\b[A-Z]\S*")


def identity(message: Message) -> str:
    """What tells this finding or reason from every other, however it is worded now.

    It is the sentence that 1.1.0 would have written, so it equals what that release stored. For a code that came
    later, it is the code and the fields.
    """
    fields = {name: str(value) for name, value in message.fields.items() if value is not None}
    if message.code not in _SENTENCES:
        return " ".join([message.code, *(f"{name}={fields[name]}" for name in sorted(fields))])
    sentence = _SENTENCES[message.code]
    pieces = (sentence,) if isinstance(sentence, str) else sentence
    return "".join(piece.format_map(fields) for piece in pieces if _fields_of(piece) <= fields.keys())


def _fields_of(piece: str) -> set[str]:
    return {name for _, name, _, _ in Formatter().parse(piece) if name}


def is_about_member(finding: Message, member: str) -> bool:
    if finding.code == STORED_SENTENCE:
        return str(finding.fields["sentence"]).startswith(f"{member}'s nomination ")
    return finding.fields.get("member") == member


def basis_of(working: str) -> Basis:
    """For a movement that was stored with its working alone."""
    if move := _MOVE.fullmatch(working):
        return Basis(moves_to=move[1], nominee=move[2])
    found = _SCALING.findall(working)
    return Basis(tuple(Scaling(int(before), by, int(after), policy or None) for before, by, after, policy in found))


def show_the_same_figures(stored: Iterable[str], current: Iterable[str]) -> bool:
    """Whether the workings of a calculation that was stored without `terms_hash` still have the right figures."""
    old, new = " ".join(stored), " ".join(current)
    return set(_NUMBER.findall(old)) == set(_NUMBER.findall(new)) and all(code in new for code in _CODE.findall(old))


def recorded_options(**options: object) -> str:
    """The record of a source holds an import's options as they are typed on the command line."""
    given = {f"--{name.replace('_', '-')}": value for name, value in options.items() if value}
    return " ".join(flag if value is True else f"{flag} {value}" for flag, value in given.items())
