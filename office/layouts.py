"""The layouts that an import may be read by: the office's own, which are stored, and the shipped ones."""

from office import audit
from office.errors import Refusal
from office.models import Layout
from office.sheets.shapes import ASK_EACH_TIME, Answers, Shape, signature
from office.sheets.shipped import SHIPPED


def shape_of(layout: Layout) -> Shape:
    return Shape(
        layout.name,
        layout.columns,
        by_position=layout.line_length is not None,
        skip_lines=layout.skip_lines,
        width=layout.line_length,
        answers=Answers(**layout.answers),
        for_headings=layout.for_headings,
    )


def shapes_for(kind: str) -> list[Shape]:
    """The newest first, so that a file that is mapped again is read the new way."""
    return [*map(shape_of, Layout.objects.filter(kind=kind).order_by("-pk")), *SHIPPED.get(kind, ())]


def named(kind: str, name: str) -> Shape:
    shapes = shapes_for(kind)
    exact = [shape for shape in shapes if shape.name == name]
    if found := exact or [shape for shape in shapes if shape.name.casefold() == name.casefold()]:
        return found[0]
    names = ", ".join(shape.name for shape in shapes) or "none"
    raise Refusal(f"There is no layout “{name}” for {kind}. There are: {names}.")


def answering(kind: str, read_by: str, header: list[str]) -> Layout | None:
    """The layout that keeps the answers for a file: the office's own that read it, or else one for its headings."""
    own = Layout.objects.filter(kind=kind)
    by_headings = own.exclude(for_headings="").filter(for_headings=signature(header))
    return own.filter(name=read_by).first() or by_headings.first()


def forget_answers(layout: Layout, user: audit.Actor) -> None:
    """Its columns, date form and fixed values stay, since no question would bring them back."""
    audit.record(user, "Forgot the answers of a vendor layout", layout, before=layout.answers)
    if layout.for_headings:
        layout.delete()
    else:
        layout.answers = {name: layout.answers[name] for name in ("fixed", "date_form") if name in layout.answers}
        layout.save()


def remember(kind: str, read_by: str, header: list[str], file_name: str, answers: Answers, user: audit.Actor) -> None:
    if (layout := answering(kind, read_by, header)) is None:
        name = _free_name(f"Like {file_name[:60]}")
        layout = Layout(kind=kind, name=name, columns={}, for_headings=signature(header))
    before = layout.answers
    lasting = Answers(**before).then(answers)
    # These hold for one file alone.
    lasting.layout = lasting.sheet = ""
    lasting.fixed = Answers(**before).fixed
    if layout.for_headings:  # another sender may use the same headings, and write these otherwise
        lasting.cents, lasting.date_form = None, ""
    if not (lasting.stored() or layout.pk):
        return
    layout.answers = lasting.stored()
    layout.save()
    audit.record(user, "Answered for a vendor layout", layout, before=before, after=layout.answers)


def _free_name(wanted: str) -> str:
    taken = set(Layout.objects.values_list("name", flat=True))
    name, number = wanted, 1
    while name in taken:
        number += 1
        name = f"{wanted} ({number})"
    return name


def described(shape: Shape) -> list[str]:
    answers = shape.answers
    lines = [f"{name} ← {place}" for name, place in (shape.places if shape.by_position else shape.columns).items()]
    lines += [f"{name} ← {heading}" for name, heading in answers.use.items()]
    for name, value in answers.fixed.items():
        lines.append(
            f"{name} is asked for each file" if value == ASK_EACH_TIME else f"{name} is “{value}” if not given"
        )
    lines += [f"{heading} is ignored" for heading in answers.ignore]
    for heading, meanings in answers.values.items():
        lines += [f"{heading} “{value}”: {meaning}" for value, meaning in meanings.items()]
    if answers.cents is not None:
        lines.append("amounts are in cents" if answers.cents else "amounts are in dollars")
    if answers.date_form:
        lines.append(f"dates are {answers.date_form}")
    return lines
