"""Setting and removing the messages and inserts on one run's bills."""

import io

from django.core.files.base import ContentFile
from django.db.models import Exists, OuterRef, Q

from billing.models import RunItem, RunMessage
from customers.models import Account, Service
from office import audit
from office.database import locked
from office.errors import Refusal
from office.paper.pictures import is_blank

MOST_INSERT_PAGES = 8
LETTER = (612, 792)


def save_message(message: RunMessage, user: audit.Actor, insert: tuple[str, bytes] | None = None) -> None:
    """`insert` is a new PDF's name and content."""
    if not (message.text.strip() or insert or message.insert):
        raise Refusal("Give a message, an insert, or both.")
    if message.route:
        message.route = _route_named(message.route)
    with locked():
        old = RunMessage.objects.filter(pk=message.pk).first()
        if insert:
            name, content = insert
            message.insert.save(name, ContentFile(on_letter_paper(content)), save=False)
        message.save()
        action = "Changed a run's message" if old else "Added a run's message"
        audit.record(user, action, message, before=audit.snapshot(old) if old else {}, after=audit.snapshot(message))


def _route_named(typed: str) -> str:
    routes = set(Account.objects.filter(route__iexact=typed).order_by().values_list("route", flat=True).distinct())
    if typed in routes:
        return typed
    if len(routes) != 1:
        raise Refusal(f"No account is on route “{typed}”.")
    return routes.pop()


def remove_message(message: RunMessage, user: audit.Actor) -> None:
    with locked():
        audit.record(user, "Removed a run's message", message, before=audit.snapshot(message))
        message.delete()


def accounts_reached(message: RunMessage) -> int:
    """Of those drafted or posted so far."""
    items = message.run.items.filter(status__in=(RunItem.Status.DRAFT, RunItem.Status.POSTED))
    if message.customer_class_id:
        items = items.filter(account__customer_class=message.customer_class_id)
    if message.route:
        items = items.filter(account__route=message.route)
    if message.service:
        open_then = Q(end_date=None) | Q(end_date__gte=message.run.month)
        services = Service.objects.filter(open_then, account=OuterRef("account"), tariff__service=message.service)
        items = items.filter(Exists(services))
    return items.count()


def on_letter_paper(content: bytes) -> bytes:
    """Only what its pages show is kept, each page fitted to the paper that the bills are on."""
    import pikepdf  # slow to load, and most pages never need it

    try:
        with pikepdf.open(io.BytesIO(content)) as source, pikepdf.new() as insert:
            if not 1 <= len(source.pages) <= MOST_INSERT_PAGES:
                raise Refusal(f"An insert may have 1 to {MOST_INSERT_PAGES} pages, and this has {len(source.pages)}.")
            layers = source.Root.get("/OCProperties", pikepdf.Dictionary()).get("/D", pikepdf.Dictionary())
            if layers.get("/OFF") or layers.get("/BaseState") == "/OFF":
                raise Refusal(
                    "The insert has hidden layers, which would print. Print it to a new PDF, and attach that."
                )
            source.flatten_annotations("print")
            for page in source.pages:
                box = pikepdf.Rectangle(page.trimbox)
                is_turned = int(page.get("/Rotate", 0)) % 180 != 0
                if (box.width > box.height) != is_turned:
                    page.rotate(270, relative=True)
                insert.add_blank_page(page_size=LETTER).add_overlay(page, pikepdf.Rectangle(0, 0, *LETTER))
            insert.save(file := io.BytesIO())
    except pikepdf.PasswordError:
        raise Refusal("The insert needs a password. Save a copy without one.") from None
    except pikepdf.PdfError, TypeError, ValueError:
        raise Refusal("The insert is not a PDF that can be read. Save it as a PDF, and attach that.") from None
    if is_blank(file.getvalue()):
        raise Refusal("The insert would print as blank paper, so it may be damaged. Save it again, and attach that.")
    return file.getvalue()
