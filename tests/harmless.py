"""Fails any test in which a route that is classed as harmless lowers what is owed, or changes what prices a bill."""

from django.core.signals import request_finished, request_started
from django.urls import Resolver404, resolve

from billing.controls.scope import is_priceable
from billing.receivables import listing
from meterbook.desk.controls import routes


def watch_harmless_routes(patch):
    being_served, add = [], listing.add

    def start(environ, **_):
        try:
            being_served[:] = [resolve(environ["PATH_INFO"]).url_name]
        except Resolver404:
            being_served.clear()

    def checked(rows, user):
        if being_served and being_served[0] in routes.HARMLESS | routes.ONLY_READS:
            # Posting a bill brings its account's late charges up to date, by the rule and not by anyone's choice.
            harmful = [
                row.what for row in rows if is_priceable(row) or (row.what != "Late charge reversed" and row.posted)
            ]
            if harmful:
                raise NotHarmless(f"“{being_served[0]}” is classed as harmless, but it did this: {harmful}")
        add(rows, user)

    request_started.connect(start, weak=False)
    request_finished.connect(lambda **_: being_served.clear(), weak=False)
    patch.setattr(listing, "add", checked)


class NotHarmless(BaseException):
    """No job or page may catch it."""
