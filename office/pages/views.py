"""Registering pages, and the few shapes that they come in."""

import io
import re
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import IO, Any, Self

from django.contrib import admin, messages
from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied
from django.db import models
from django.forms import BaseForm
from django.http import FileResponse, Http404, HttpRequest, HttpResponseBase, HttpResponseRedirect
from django.shortcuts import get_object_or_404, render
from django.urls import URLPattern, path, reverse
from django.utils.text import slugify

from office import acts
from office.errors import Refusal
from office.pages.blocks import Block, Button, Columns, Link, Notice, Table
from office.sheets.writer import write_csv, write_xlsx

View = Callable[..., HttpResponseBase]
Blocks = Iterable[Block | None]
SIGNED_IN = ""
LARGEST_IN_AN_ADDRESS = 10**15  # past any record, and within the databases' integers
PAGES: dict[str, tuple[str, View, str]] = {}
_MODEL_PAGE = re.compile(r"([a-z]+)_([a-z]+)_(changelist|change|add|delete)")


class Request(HttpRequest):
    """A request from a signed-in user, which is all that a page ever sees."""

    user: User


def page(route: str, name: str, permission: str) -> Callable[[View], View]:
    def register(view: View) -> View:
        @wraps(view)
        def guarded(request: Request, **arguments: Any) -> HttpResponseBase:
            if not may_open(request.user, name):
                raise PermissionDenied
            if any(isinstance(one, int) and one > LARGEST_IN_AN_ADDRESS for one in arguments.values()):
                raise Http404
            try:
                return view(request, **arguments)
            except Refusal as refusal:
                acts.refused(str(refusal))
                return show(request, "This cannot be done", [Notice(str(refusal), "bad")], status=409)

        PAGES[name] = route, guarded, permission
        return view

    return register


def page_urls() -> list[URLPattern]:
    plain_first = sorted(PAGES.items(), key=lambda item: "<" in item[1][0])  # or `reports/<name>/` would hide one
    return [path(route, admin.site.admin_view(view), name=name) for name, (route, view, _) in plain_first]


def may_open(user: User, name: str) -> bool:
    if name in PAGES:
        return PAGES[name][2] == SIGNED_IN or user.has_perm(PAGES[name][2])
    if found := _MODEL_PAGE.fullmatch(name):
        app, model, action = found.groups()
        return user.has_perm(f"{app}.{'view' if action == 'changelist' else action}_{model}")
    return True


def get[M: models.Model](source: type[M] | models.QuerySet[M], pk: Any) -> M:
    return get_object_or_404(source, pk=pk)


def link_to(record: Any, text: object = None) -> Link:
    """A link to a record's own page, which its model names in `page`."""
    return Link(str(record) if text is None else text, record.page, (record.pk,))


def go(request: Request, page: str, *arguments: Any, say: str = "") -> HttpResponseRedirect:
    if say:
        messages.success(request, say)
    return HttpResponseRedirect(reverse(f"admin:{page}", args=arguments))


def download(content: bytes | IO[bytes], name: str, *, inline: bool = False) -> FileResponse:
    stem, _, ending = name.rpartition(".")
    file = io.BytesIO(content) if isinstance(content, bytes) else content
    return FileResponse(file, as_attachment=not inline, filename=f"{slugify(stem) or 'file'}.{slugify(ending)}")


def tables_in(blocks: Blocks) -> list[Table]:
    flat = [inner for block in blocks for inner in (block.blocks if isinstance(block, Columns) else [block])]
    return [block for block in flat if isinstance(block, Table)]


def spreadsheet(title: str, tables: Sequence[Table], kind: str) -> FileResponse:
    """An xlsx holds every table; a CSV holds the first."""
    file = tempfile.TemporaryFile()  # noqa: SIM115 - the response closes it
    if kind == "csv":
        text = io.TextIOWrapper(file, "utf-8-sig", newline="")
        write_csv(text, tables[0].columns, tables[0].values())
        text.detach()
    else:
        write_xlsx(file, [(table.title or title, table.columns, table.values()) for table in tables])
    file.seek(0)
    return download(file, f"{title}.{kind}")


def show(
    request: Request,
    title: str,
    blocks: Blocks,
    buttons: Iterable[Button | None] = (),
    *,
    up: Link | None = None,
    exports: Sequence[str] = (),
    status: int = 200,
) -> HttpResponseBase:
    """`exports` offers the same page as any of xlsx, csv and pdf."""
    shown = [block for block in blocks if block]
    if (wanted := request.GET.get("as")) in exports:
        if wanted == "pdf":
            from office.pages.documents import report_pdf

            return download(report_pdf(title, shown), f"{title}.pdf", inline=True)
        if tables := tables_in(shown):
            return spreadsheet(title, tables, str(wanted))
    names = {"xlsx": "Spreadsheet", "csv": "CSV", "pdf": "PDF"}
    query = "".join(f"{piece}&" for piece in [request.GET.urlencode()] if piece)
    context: dict[str, Any] = {"title": title, "blocks": shown, "buttons": buttons, "up": up}
    context["exports"] = [(names[kind], f"?{query}as={kind}") for kind in exports]
    return render(request, "pages/page.html", admin.site.each_context(request) | context, status=status)


@dataclass
class FormBlock(Block):
    template = "pages/form.html"
    form: BaseForm
    submit: str | dict[str, str]  # one button, or several by the value that each sends as `action`
    method: str = "post"
    cancel: Link | None = None
    title: str = ""
    compact: bool = False
    offered: bool = True

    def only_if(self, offered: object) -> Self:
        """A form that is not on offer shows nothing but why what was just sent was refused."""
        self.offered = bool(offered)
        return self

    def actions(self) -> Iterable[tuple[str, str]]:
        return self.submit.items() if isinstance(self.submit, dict) else [("", self.submit)]


def bound(request: Request) -> tuple[Any, Any]:
    """A form's data and files: the request's if it is a POST."""
    return (request.POST, request.FILES) if request.method == "POST" else (None, None)


def submitted[F: BaseForm](
    form: F, act: Callable[[dict[str, Any]], HttpResponseBase | None]
) -> HttpResponseBase | None:
    """Act on a valid form. A refusal is shown on the form, with everything that was typed."""
    if form.is_valid():
        try:
            return act(form.cleaned_data)
        except Refusal as refusal:
            for line in str(refusal).splitlines():
                form.add_error(None, line)
    for errors in form.errors.values():
        acts.refused(" ".join(map(str, errors)))
    return None


def form_page(
    request: Request,
    title: str,
    form: BaseForm,
    submit: str | dict[str, str],
    act: Callable[[dict[str, Any]], HttpResponseBase | None],
    *,
    above: Blocks = (),
    below: Blocks = (),
    up: Link | None = None,
) -> HttpResponseBase:
    return submitted(form, act) or show(request, title, [*above, FormBlock(form, submit, cancel=up), *below], up=up)


def chosen(request: Request, kind: type[BaseForm], **defaults: Any) -> tuple[FormBlock, dict[str, Any]]:
    """A report's filter bar, and what it asks for: the defaults, wherever it is not validly filled in."""
    form = kind(request.GET if request.GET.keys() - {"as"} else None, initial=defaults)
    return FormBlock(form, "Show", "get", compact=True), defaults | (form.cleaned_data if form.is_valid() else {})
