"""In sentences: what a version changes in who must approve or set something."""

from collections.abc import Iterator, Mapping

from customers.placing import NAMED_APPROVALS
from meterbook.desk.rates.tariffs.describing import contract_rows
from office.roles import ANY_MANAGER, signature_text
from tariffs import engine
from tariffs.engine.spec_rates import Attribute, Factor
from tariffs.engine.spec_rules import Approval

Settable = Mapping[str, Attribute | Factor]


def _officers(*signatures: str) -> str:
    return ", and ".join("any officer" if by == ANY_MANAGER else f"the {signature_text(by)}" for by in signatures)


def _approval(key: str, old: Approval | None, new: Approval | None) -> Iterator[str]:
    if old and not new:
        instead = " Any one officer decides it." * (key in NAMED_APPROVALS)
        yield f"“{old.name}” no longer needs {_officers(*old.by)}.{instead}"
    elif new and not old:
        yield f"“{new.name}” now needs {_officers(*new.by)}."
    elif old and new:
        if sorted(old.by) != sorted(new.by):
            yield f"“{new.name}” now needs {_officers(*new.by)}. Before, it needed {_officers(*old.by)}."
        if (old.when, old.on_change, old.on_transfer) != (new.when, new.on_change, new.on_transfer):
            yield f"“{new.name}” is asked for in other cases than before."
        for text in old.considerations:
            if text not in new.considerations:
                yield f"For “{new.name}”, “{text}” need no longer be written down."
        if old.days != new.days:
            yield f"“{new.name}” has another time limit."


def _setters(old: Settable, new: Settable) -> Iterator[str]:
    for name, one in {**old, **new}.items():
        was, now = (side[name].set_by if name in side else "" for side in (old, new))
        if was and not now:
            yield f"“{one.label}” no longer needs {_officers(was)}."
        elif was != now:
            yield f"“{one.label}” now needs {_officers(now)}." + f" Before, it needed {_officers(was)}." * bool(was)
        elif now and getattr(old[name], "set_by_when", None) != getattr(one, "set_by_when", None):
            yield f"“{one.label}” needs {_officers(now)} in other cases than before."


def _notices(old: engine.Version, new: engine.Version) -> Iterator[str]:
    for name, sheet in old.worksheets.items():
        if sheet.notice_to and (name not in new.worksheets or new.worksheets[name].notice_to != sheet.notice_to):
            yield f"The {sheet.notice_to} is no longer told of a change in “{sheet.name}”."


def _contracts(old: engine.Version, new: engine.Version) -> Iterator[str]:
    for code, book in old.books.items():
        if code in new.books:
            kept = [rule for rule, _ in contract_rows(new.books[code])]
            yield from (
                f"Schedule {code} drops the rule “{rule}”." for rule, _ in contract_rows(book) if rule not in kept
            )


def rule_changes(old: engine.Version, new: engine.Version) -> list[str]:
    sentences = [
        sentence
        for key in old.approvals | new.approvals
        for sentence in _approval(key, old.approvals.get(key), new.approvals.get(key))
    ]
    sentences += [*_setters(old.attributes, new.attributes), *_setters(old.factors, new.factors)]
    if new.special_determinations and not old.special_determinations:
        sentences.append("A special determination can now put a service on a schedule that it does not fit.")
    if old.special_determinations and not new.special_determinations:
        sentences.append("There is no longer a special determination, or an appeal of one.")
    return [*sentences, *_notices(old, new), *_contracts(old, new)]
