from typing import Any

from django.core.management import CommandParser
from django.utils import timezone

from billing.taking_back import undoing
from meterbook.management import base
from office.calendar import today
from office.errors import Refusal
from office.models import Load

MOST_LISTED = 30
LARGEST_NUMBER = 10**15


def _line(load: Load) -> str:
    line = f"{load}, {timezone.localtime(load.at):%Y-%m-%d %H:%M}, {load.kind}, {load.name}: {load.summary}"
    return f"{line} (taken back)" if load.taken_back_at else line


class Command(base.Command):
    help = "Take an import back as a whole, while nothing posted depends on it. With no number, list the latest loads."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("number", nargs="?", type=int, help="the load's, as the import gave it")
        parser.add_argument("--reason", default="", help="for the audit trail")
        parser.add_argument("--preview", action="store_true", help="say what it would do, and change nothing")
        parser.add_argument("--with-later", action="store_true", help="also take back later loads that rest on it")

    def handle(self, *, number: int | None, reason: str, preview: bool, with_later: bool, **options: Any) -> None:
        if number is None:
            self.say(*[_line(load) for load in Load.objects.all()[:MOST_LISTED]] or ["Nothing has been imported."])
            return
        load = Load.objects.filter(pk=number).first() if abs(number) < LARGEST_NUMBER else None
        if load is None:
            raise Refusal(f"There is no load {number}. Run “meterbook take-back” for a list.")
        if not (preview or reason.strip()):
            raise Refusal("Give a reason for taking it back, with --reason.")
        plan = undoing.possible_plan(load)
        later = [_line(one) for one in plan.later_loads]
        if later and not (with_later or preview):
            advice = "Take them back first, or together with it by --with-later."
            raise Refusal("\n".join(["Later loads rest on it:", *later, advice]))
        said = [_line(load), *(f"With {line}" for line in later), *plan.steps()]
        if preview:
            self.say(*said, "Nothing was changed.")
        else:
            self.say(*said, undoing.take_back(load, reason, None, today(), [one.pk for one in plan.later_loads]))
