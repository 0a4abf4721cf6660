"""The print templates: the office's own, in its home folder, and then ours."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from django.conf import settings
from django.template import Context, Engine, Template, TemplateDoesNotExist, TemplateSyntaxError

from office.errors import Refusal
from office.paper import checking
from office.paper.rendering import Stylesheet
from office.paper.slots import Marked


class _UnknownName(str):
    """Django prints nothing for a misspelled name, and on a bill that could be a missing amount."""

    def __mod__(self, name: object) -> str:
        raise TemplateSyntaxError(f"there is no name “{name}”")


class Templates:
    """Each file is read once. Make a new one for each job, so that an edit needs no restart."""

    def __init__(self, known: Mapping[str, Collection[str]] | None = None) -> None:
        """`known` has the fields of the names that the templates will be given."""
        self.engine = Engine(
            dirs=[settings.OFFICE_TEMPLATES, settings.OUR_TEMPLATES],
            loaders=[("django.template.loaders.cached.Loader", [("office.paper.loader.Loader", known or {})])],
            builtins=["office.paper.tags"],
            libraries={"pages": "office.templatetags.pages"},
            string_if_invalid=_UnknownName("%s"),
            debug=True,  # so that an error knows its line
        )
        self.loaded: dict[str, Template] = {}

    def render(self, name: str, names: Mapping[str, Any]) -> Marked:
        html = self._output(f"print/{name}", names)
        if not html or html.isspace():
            raise Refusal(f"The template print/{name} is empty. Remove it to use ours.")
        return Marked.of(html)

    def stylesheets(self, name: str, names: Mapping[str, Any]) -> tuple[Stylesheet, ...]:
        """A document's own, and then the office's additions to it."""
        paths = f"print/{name}.css", f"print/{name}.extra.css"
        stylesheets = tuple(Stylesheet(path, self._output(path, names)) for path in paths)
        for path, text in stylesheets:
            template = self.loaded[path]
            checking.refuse(template.origin, checking.unclosed_braces(text, template.source))
        return stylesheets

    def _output(self, path: str, names: Mapping[str, Any]) -> str:
        try:
            if path not in self.loaded:
                template = self.engine.get_template(path)
                checking.refuse(template.origin, checking.unknown_blocks(template))
                checking.refuse(template.origin, checking.text_outside_blocks(template))
                self.loaded[path] = template
            return self.loaded[path].render(Context(dict(names), use_l10n=False))
        except Refusal:
            raise
        except Exception as error:  # a filter may raise anything on what a template gives it
            raise Refusal(_fault(path, error)) from error


def own_templates() -> list[str]:
    folder = Path(settings.OFFICE_TEMPLATES)
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def misnamed_templates() -> list[str]:
    """Those that look meant to take the place of ours, and do not: Bill.html.txt, or bill.html outside print/."""
    ours = [path.name for path in (settings.OUR_TEMPLATES / "print").glob("*.*")]
    own = own_templates()
    return [
        f"The template {name} is not used. To use it, name it print/{meant}."
        for name in own
        for meant in ours
        if Path(name).name.lower().startswith(meant) and f"print/{meant}" not in own
    ]


def _fault(path: str, error: Exception) -> str:
    if isinstance(error, TemplateDoesNotExist):
        cause = f"there is no template “{error}”"
    elif isinstance(error, OSError):
        cause = f"{error.filename} cannot be read ({error.strerror})"
    elif isinstance(error, TemplateSyntaxError):
        message = str(getattr(error, "raw_error_message", error))  # without the file's name, which Django puts first
        cause = message.split(" Did you forget")[0].rstrip(".")
    elif isinstance(error, RecursionError):
        cause = "it includes itself"
    else:
        cause = "a filter or tag there cannot take the value that it is given"
    debug = getattr(error, "template_debug", None)
    if debug is None:
        return f"The template {path} has a fault: {cause}."
    return (
        f"The template {debug['name']}, line {debug['line']}, has a fault: {cause}. It reads: {debug['during'][:120]}"
    )
