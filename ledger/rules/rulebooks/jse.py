"""The JSE's way: each step has its own effect, and positions are rounded after each."""

from collections.abc import Sequence

from ledger.model.calendar import JSE
from ledger.rules.effect import Effect, Unworkable
from ledger.rules.rule import Rule
from ledger.rules.rulebooks.rulebook import NumberedStep, Rulebook, note_unused_codes, working_on
from ledger.rules.sheet import Sheet


class Jse(Rulebook):
    CALENDAR = JSE

    def published_keys(self, rule: type[Rule]) -> tuple[str, ...]:
        return rule.PUBLISHED

    def effects(self, sheet: Sheet, steps: Sequence[NumberedStep]) -> tuple[Effect, ...]:
        effects: list[Effect] = []
        for name, step, rule in steps:
            with working_on(sheet, name, step):
                if effects and effects[-1].cash_price is not None:
                    raise Unworkable("it follows a step that closes every position. Leave it out.")
                effects.append(rule.effect(sheet))
        spins_off = any(effect.spin_off for effect in effects)
        changes_code = any(effect.new_code for effect in effects)
        if spins_off and changes_code:
            raise Unworkable(
                "new_codes would name both the share handed out and the parent's new codes. Use one of them."
            )
        if not spins_off and not changes_code:
            note_unused_codes(sheet)
        return tuple(effects)
