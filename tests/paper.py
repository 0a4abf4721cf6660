"""Looking at PDFs in tests, through poppler."""

import io
import subprocess
import sys
from typing import NamedTuple

import pikepdf
from lxml import etree
from PIL import Image, ImageChops

from tests.town import pdf_text


class Word(NamedTuple):
    text: str
    left: float
    top: float
    right: float
    bottom: float


def printed(town, *options, month="2026-09"):
    town.run("print", "--month", month, "--out", out := town.folder / "bills.pdf", *options)
    return out.read_bytes()


def text_of(pdf):
    return " ".join(pdf_text(pdf).split())


def pages_of(pdf):
    return [" ".join(page.split()) for page in pdf_text(pdf).split("\f")[:-1]]


def _poppler(pdf, *command):
    return subprocess.run(command, input=pdf, capture_output=True, check=True).stdout


def words_of(pdf, page=1):
    tree = etree.HTML(_poppler(pdf, "pdftotext", "-bbox", "-f", str(page), "-l", str(page), "-", "-").decode())
    edges = ("xmin", "ymin", "xmax", "ymax")
    return [Word(word.text, *(float(word.get(edge)) for edge in edges)) for word in tree.iter("word")]


def within(pdf, left, top, right, bottom, page=1):
    inside = (
        word.text
        for word in words_of(pdf, page)
        if left <= word.left and word.right <= right and top <= word.top and word.bottom <= bottom
    )
    return " ".join(inside)


def summary_of(pdf):
    """A letter bill's top right corner, with its amounts and dates."""
    corner = _poppler(
        pdf, "pdftotext", "-layout", "-l", "1", "-x", "345", "-y", "0", "-W", "267", "-H", "300", "-", "-"
    )
    return " ".join(corner.decode().split())


def in_the_window(pdf):
    return within(pdf, 72, 180, 306, 228)


def differing_pixels(one, other):
    """For each page: the pixels that differ by more than the smoothing of an edge, in any colour."""
    counts = []
    assert len(pages_of(one)) == len(pages_of(other))
    for page in map(str, range(1, len(pages_of(one)) + 1)):
        pictures = (_poppler(pdf, "pdftoppm", "-r", "100", "-f", page, "-l", page) for pdf in (one, other))
        difference = ImageChops.difference(*(Image.open(io.BytesIO(picture)) for picture in pictures))
        counts.append(max(sum(channel.histogram()[97:]) for channel in difference.split()))
    return counts


def accessibility_errors(pdf, folder):
    (path := folder / "checked.pdf").write_bytes(pdf)
    checker = f"{sys.prefix}/bin/outloud"
    done = subprocess.run([checker, "--no-info", path], capture_output=True, text=True)
    return done.stdout + done.stderr if done.returncode else ""


def leaflet(*pages, size="letter"):
    from office.paper.rendering import render_pdf

    body = "".join(f'<p style="break-before: page">{text}</p>' for text in pages)
    return render_pdf(f"<style>@page {{ size: {size} }}</style>{body}", []).pdf


def is_sound(pdf):
    with pikepdf.open(io.BytesIO(pdf), attempt_recovery=False) as document:
        return document.check_pdf_syntax() == []
