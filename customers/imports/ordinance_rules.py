"""What an ordinance asks of the services in an accounts file. A page refuses or waits; a command goes on, and warns."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date

from customers import placing, set_by_officers
from office import acts, audit
from office.sheets.reader import BadCell
from office.wording import counted
from tariffs.engine.spec import RateBook

MOST_LISTED = 5


class OrdinanceRules:
    def __init__(self, user: audit.Actor) -> None:
        self.is_command = user is None
        self.warned: dict[str, list[str]] = defaultdict(list)  # the accounts, by warning
        self._barred: dict[tuple[object, ...], list[str]] = {}  # most rows are alike

    def check(self, account: str, book: RateBook, start: date, attributes: Mapping[str, str]) -> bool:
        """For a new service. Returns whether an officer was to set any of its attributes."""
        if (key := (book, *attributes.items())) not in self._barred:
            self._barred[key] = placing.barred_by(book, start, attributes)
        if reasons := self._barred[key]:
            text = f"{' '.join(reasons)} {placing.NO_DETERMINATION}"
            if not self.is_command:
                raise BadCell("schedule", text.removesuffix("."))
            self.warned[text].append(account)
        # Most were started in the earlier system, which may have kept no record, so a signature can vouch for them.
        for unmet in placing.unmet_prerequisites(book, start, attributes):
            self.ask_to_vouch(account, f"The file does not show that this is so for schedule {book.code}: {unmet}.")
        settings = set_by_officers.changes(book, start, {}, attributes).values()
        for setting in settings:
            setting.ask(f"account {account}")
            self.warned[f"{setting.rule}."].append(account)
        return bool(settings)

    def ask_to_vouch(self, account: str, text: str) -> None:
        acts.needs_signature(f"{text} Account {account}.")
        self.warned[text].append(account)

    def notes(self) -> list[str]:
        return [
            f"Warning: {text} {counted(len(numbers), 'service')}, at {', '.join(numbers[:MOST_LISTED])}"
            + (" and more." if len(numbers) > MOST_LISTED else ".")
            for text, numbers in self.warned.items()
        ]
