"""Handing back a file that a customer or a clerk attached."""

from pathlib import Path
from typing import Any

from django.http import Http404, HttpResponseBase

from office.pages import download


def stored_file(file: Any) -> HttpResponseBase:
    try:
        response = download(file.open("rb"), Path(file.name).name)
    except OSError, ValueError:
        raise Http404 from None
    response["Content-Type"] = "application/octet-stream"  # what a customer sent must never run as a page of ours
    return response
