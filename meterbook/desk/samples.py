"""A picture of a sample bill beside a form, redrawn as the form is typed in."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.http import HttpResponseBase
from django.shortcuts import render

from billing.printing.sample import sample_picture
from office.calendar import today
from office.errors import Refusal
from office.models import Utility
from office.pages import Request
from office.pages.blocks import Block
from office.paper.tags import data_address


@dataclass
class Sample(Block):
    template = "pages/sample.html"
    picture: str = ""
    warnings: Sequence[str] = ()
    fault: str = ""


def sample_of(utility: Utility, messages: list[str]) -> Sample:
    try:
        picture = sample_picture(utility, utility.bill_layout, today(), messages)
    except Refusal as refusal:
        return Sample(fault=str(refusal))
    return Sample(data_address(picture.png), picture.warnings)


def wants_sample(request: Request) -> bool:
    """The page's script sends the form here as it stands. Nothing is saved."""
    return request.method == "POST" and "sample" in request.GET


def sample_response(request: Request, sample: Sample) -> HttpResponseBase:
    return render(request, sample.template, {"block": sample})
