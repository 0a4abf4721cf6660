import re

from django.db.models import Q, QuerySet

from customers.models import Account, Meter
from office.sheets.cells import fold, number_key

MOST_WORDS = 8


def by_number(text: str) -> set[int]:
    """Accounts with this account or meter number, whatever its case or leading zeros."""
    key = number_key(text.strip())
    meters = Meter.objects.filter(key=key).values_list("service__account", flat=True)
    return {*Account.objects.filter(key=key).values_list("pk", flat=True), *meters}


def by_words(text: str) -> Q:
    if re.fullmatch(r"\+?[\d ().-]{7,}", text) and len(digits := re.sub(r"\D", "", text)) >= 7:
        return Q(search_text__contains=digits[-10:]) | Q(search_text__contains=text)
    return Q(*(Q(search_text__contains=word) for word in fold(text).replace(",", " ").split()[:MOST_WORDS]))


def matching(accounts: QuerySet[Account], text: str) -> QuerySet[Account]:
    text = text.replace("\0", "").strip()
    return accounts.filter(Q(pk__in=by_number(text)) | by_words(text)) if text else accounts
