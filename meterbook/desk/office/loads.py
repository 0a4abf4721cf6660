"""The imports that were saved, and taking one back."""

from typing import Any

from django import forms
from django.core.exceptions import PermissionDenied
from django.http import HttpResponseBase

from billing.taking_back import plans, undoing
from billing.taking_back.plans import Plan
from billing.work import TakeBackWork
from meterbook.desk.jobs import follow
from office import audit, jobs
from office.calendar import today
from office.forms import ReasonForm
from office.models import Load, Upload
from office.pages import Badge, Button, Facts, Link, Notice, Request, Table, Text, get, go, link_to, page, show
from office.pages.blocks import Block
from office.pages.views import SIGNED_IN, FormBlock, bound, submitted
from office.wording import counted

ALL_LOADS = Link("Loads", "loads")
COLUMNS = ["Load", "File", "Kind", "When", "By", "Rows"]
ON_A_PAGE = 100


def imported_notice(upload: Upload, summary: str) -> Notice:
    if load := upload.loads.exclude(taken_back_at=None).first():
        return Notice(f"This was imported ({summary}), and then taken back.", "warn", link_to(load, "See why."))
    return Notice(f"Imported: {summary}.", "good")


def take_back_button(upload: Upload) -> Button | None:
    """A file that changed nothing has no load."""
    load = upload.loads.first()
    return Button("Take back this import", "load", (load.pk,)) if load else None


def _row(load: Load) -> list[Any]:
    return [link_to(load), load.name, plans.title_of(load.kind), load.at, audit.name_of(load.user), load.summary]


@page("imports/loads/", "loads", SIGNED_IN)
def loads_page(request: Request) -> HttpResponseBase:
    loads = Load.objects.filter(kind__in=plans.kinds_shown_to(request.user)).select_related("user")
    before = request.GET.get("before", "")
    if before.isdecimal() and len(before) < 15:
        loads = loads.filter(pk__lt=int(before))
    shown = list(loads[: ON_A_PAGE + 1])
    earlier = None
    if len(shown) > ON_A_PAGE:
        earlier = Button("Earlier loads", "loads", query={"before": shown[ON_A_PAGE - 1].pk})
    rows = [
        [*_row(load), Badge("Taken back", "warn") if load.taken_back_at else Badge("Stands", "good")]
        for load in shown[:ON_A_PAGE]
    ]
    about = Text(
        "Each import that was saved. Open one to take it back, which can be done until something posted depends on it."
    )
    table = Table("", [*COLUMNS, "State"], rows, empty="You may see no load yet.", buttons=[earlier])
    return show(request, "Loads", [about, table], up=Link("Imports", "imports"))


class TakeBackForm(ReasonForm):
    # The later loads that the page showed, so that one made since is never taken back unseen.
    later = forms.RegexField(r"^\d{1,12}( \d{1,12})*$", required=False, widget=forms.HiddenInput)


def _named(record: Any) -> Link | str:
    return link_to(record) if hasattr(record, "page") else str(record)


def _why_not(plan: Plan) -> list[Block]:
    rows = []
    for obstacle in plan.obstacles:
        examples = [_named(record) for record in obstacle.examples]
        if obstacle.has_more:
            examples.append("and more")
        rows.append([obstacle.why, examples])
    return [Notice("This load cannot be taken back.", "warn"), Table("What depends on it", ["Why", "Which"], rows)]


def _what_it_would_do(plan: Plan) -> list[Block]:
    note = "Drafts that rest on it are held, to be drafted again. The same file, or a mended one, can then be imported."
    blocks: list[Block] = [Table("Taking it back", ["It would"], [[step] for step in plan.steps()], note=note)]
    if plan.later_loads:
        blocks.append(Table("Later loads that rest on it, and would go with it", COLUMNS, map(_row, plan.later_loads)))
    return blocks


def _facts(load: Load) -> Facts:
    file = Link(load.name, "upload", (load.upload_id,)) if load.upload_id else load.name
    pairs = [("File", file), ("Kind", plans.title_of(load.kind)), ("Rows", load.summary)]
    return Facts("", [*pairs, ("Imported", load.at), ("By", audit.name_of(load.user))])


def _taken_back(request: Request, load: Load) -> HttpResponseBase:
    pairs = [("When", load.taken_back_at), ("By", audit.name_of(load.taken_back_by)), ("Reason", load.reason)]
    again = "tariff_import" if load.kind == plans.TARIFF else f"import_{load.kind}"
    blocks = [_facts(load), Facts("Taken back", pairs)]
    return show(request, str(load), blocks, [Button("Import a file again", again, primary=True)], up=ALL_LOADS)


@page("imports/loads/<int:pk>/", "load", SIGNED_IN)
def load_page(request: Request, pk: int) -> HttpResponseBase:
    load = get(Load, pk)
    may_take_back = load.kind in plans.kinds_for(request.user)
    if load.kind not in plans.kinds_shown_to(request.user) or (request.method == "POST" and not may_take_back):
        raise PermissionDenied

    def take_back(cleaned: dict[str, Any]) -> HttpResponseBase:
        reason, later = cleaned["reason"], [int(number) for number in cleaned["later"].split()]
        if plans.is_small([load, *Load.objects.filter(pk__in=later)]):
            return go(request, "load", pk, say=undoing.take_back(load, reason, request.user, today(), later))
        title = f"Taking back {load.name}"
        job = jobs.start(TakeBackWork, title, [[]], request.user, small=False, load=pk, reason=reason, later=later)
        return follow(request, job)

    if load.taken_back_at:
        return _taken_back(request, load)
    form = TakeBackForm(*bound(request))
    if response := submitted(form, take_back):
        return response
    plan = plans.plan_for(load)
    if plan.obstacles:
        return show(request, str(load), [_facts(load), *_why_not(plan)], up=ALL_LOADS)

    later = " ".join(str(one.pk) for one in plan.later_loads)
    form.initial["later"] = later
    if form.is_bound:
        form.data = {**request.POST.dict(), "later": later}
    button = f"Take back these {counted(len(plan.reach.loads), 'load')}" if later else "Take back this load"
    not_theirs = plan.why_not_by(request.user)
    last = Notice(not_theirs) if not_theirs else FormBlock(form, button, cancel=ALL_LOADS)
    return show(request, str(load), [_facts(load), *_what_it_would_do(plan), last], up=ALL_LOADS)
