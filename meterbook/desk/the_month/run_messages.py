"""A message or an insert for one run's bills."""

from pathlib import Path
from typing import Any

from django import forms
from django.http import HttpResponseBase

from billing.models import BillRun, RunMessage
from billing.printing import messages
from meterbook.desk.files import stored_file
from meterbook.desk.forms import MessageField, service_field
from meterbook.desk.samples import sample_of, sample_response, wants_sample
from office.forms import AttachmentField, Form
from office.models import CustomerClass, Utility
from office.pages import Button, Columns, Link, Request, Table, get, go, link_to, page, show
from office.pages.views import FormBlock, bound, submitted
from office.wording import sentence_case

SET = "billing.change_runmessage"
FIELDS = ("text", "customer_class", "route", "service")


def messages_table(run: BillRun) -> Table:
    rows = [
        [
            link_to(message, message.text or "No words"),
            _audience(message),
            messages.accounts_reached(message),
            Link(Path(message.insert.name).name, "run_message_insert", (message.pk,)) if message.insert else "",
        ]
        for message in run.messages.select_related("customer_class")
    ]
    return Table(
        "Messages and inserts",
        ["Message", "For", "Accounts", "Insert"],
        rows,
        empty="None on this month's bills.",
        buttons=[Button("Add a message", "run_message_new", (run.pk,))],
    )


def _audience(message: RunMessage) -> str:
    aims = [
        message.customer_class.name if message.customer_class else "",
        f"route {message.route}" if message.route else "",
        f"with {message.service}" if message.service else "",
    ]
    return sentence_case(", ".join(aim for aim in aims if aim)) or "Everyone"


class MessageForm(Form):
    text = MessageField(label="Message", required=False)
    new_insert = AttachmentField(
        label="Insert", required=False, help_text="A PDF to follow each of these bills. Postcards go without it."
    )
    remove_insert = forms.BooleanField(label="Remove the insert that it has", required=False)
    customer_class = forms.ModelChoiceField(CustomerClass.objects.all(), required=False, empty_label="Every class")
    route = forms.CharField(max_length=20, required=False, help_text="Leave empty for every route.")
    headings = {"customer_class": "Only for"}


def _message_page(request: Request, message: RunMessage) -> HttpResponseBase:
    utility, run = Utility.current(), message.run
    if wants_sample(request):
        return sample_response(request, sample_of(utility, _typed(request.POST.get("text", ""))))
    shown = {name: getattr(message, name) for name in FIELDS}
    form = MessageForm(*bound(request), initial=shown)
    form.fields["service"] = service_field()
    form.guard(shown, message.insert.name)
    if not message.insert:
        del form.fields["remove_insert"]

    def act(cleaned: dict[str, Any]) -> HttpResponseBase:
        if request.POST.get("action") == "remove" and message.pk:
            messages.remove_message(message, request.user)
            return go(request, "run", run.pk, say="The message is removed.")
        for name in FIELDS:
            setattr(message, name, cleaned[name])
        if cleaned.get("remove_insert"):
            message.insert = ""
        upload = cleaned["new_insert"]
        messages.save_message(message, request.user, (upload.name, upload.read()) if upload else None)
        return go(request, "run", run.pk, say="It will be on these bills whenever they are printed.")

    if response := submitted(form, act):
        return response
    actions = {"save": "Save", "remove": "Remove it"} if message.pk else {"save": "Save"}
    blocks = [Columns([FormBlock(form, actions, cancel=link_to(run)), sample_of(utility, _typed(message.text))])]
    return show(request, f"Message on the {run} bills", blocks, up=link_to(run))


def _typed(text: str) -> list[str]:
    return [text[: MessageField.MOST]] if text.strip() else []


@page("runs/<int:pk>/messages/new/", "run_message_new", SET)
def new_message(request: Request, pk: int) -> HttpResponseBase:
    return _message_page(request, RunMessage(run=get(BillRun, pk)))


@page("runs/messages/<int:pk>/", "run_message", SET)
def edit_message(request: Request, pk: int) -> HttpResponseBase:
    return _message_page(request, get(RunMessage, pk))


@page("runs/messages/<int:pk>/insert/", "run_message_insert", "billing.view_billrun")
def message_insert(request: Request, pk: int) -> HttpResponseBase:
    return stored_file(get(RunMessage, pk).insert)
