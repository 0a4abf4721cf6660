"""Keeping track of the letters that tell customers of determinations and of decisions on their appeals."""

from datetime import date

from django.contrib.auth.models import User
from django.db.models import F, Q, QuerySet

from customers.models import DecisionLetter
from office import audit
from office.database import locked
from office.errors import Refusal
from office.wording import date_text


def unsent() -> QuerySet[DecisionLetter]:
    """Those with least time left come first. A customer who has appealed a determination already knows of it."""
    return (
        DecisionLetter.objects.filter(Q(request__appeal=None) | Q(appeal__isnull=False), sent_on=None)
        .select_related("request__service__account__customer", "appeal")
        .order_by(F("appeal").asc(nulls_first=True), "request__appeal_by", "pk")
    )


def mark_sent(letter: DecisionLetter, sent_on: date, user: User, today: date) -> None:
    with locked():
        letter.refresh_from_db()
        if letter.sent_on:
            raise Refusal(f"This letter is already marked as sent on {date_text(letter.sent_on)}.")
        if not letter.dated <= sent_on <= today:
            raise Refusal(f"The day must be from the decision, {date_text(letter.dated)}, up to today.")
        letter.sent_on, letter.sent_by = sent_on, user
        letter.save()
        account_id = letter.request.service.account_id
        audit.record(user, "Sent a decision letter", letter, account_id=account_id, after={"sent on": sent_on})
