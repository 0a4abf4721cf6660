"""The print templates: the office's own, in its home folder, and then ours."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.conf import settings
from django.template import Context, Engine, Template, TemplateDoesNotExist, TemplateSyntaxError
from django.template.loader_tags import BlockNode, ExtendsNode

from office.errors import Refusal
from office.paper.rendering import Stylesheet
from office.paper.slots import Marked


class _UnknownName(str):
    """Django prints nothing for a misspelled name, and on a bill that could be a missing amount."""

    def __mod__(self, name: object) -> str:
        raise TemplateSyntaxError(f"there is no name “{name}”")


class Templates:
    """Each file is read once. Make a new one for each job, so that an edit needs no restart."""

    def __init__(self) -> None:
        self.engine = Engine(
            dirs=[settings.OFFICE_TEMPLATES, settings.OUR_TEMPLATES],
            loaders=[("django.template.loaders.cached.Loader", ["office.paper.loader.Loader"])],
            builtins=["office.paper.tags"],
            libraries={"pages": "office.templatetags.pages"},
            string_if_invalid=_UnknownName("%s"),
            debug=True,  # so that an error knows its line
        )
        self.loaded: dict[str, Template] = {}

    def render(self, name: str, names: Mapping[str, Any]) -> Marked:
        return Marked.of(self._output(f"print/{name}", names))

    def stylesheets(self, name: str, names: Mapping[str, Any]) -> tuple[Stylesheet, ...]:
        """A document's own, and then the office's additions to it."""
        paths = f"print/{name}.css", f"print/{name}.extra.css"
        return tuple(Stylesheet(path, self._output(path, names)) for path in paths)

    def _output(self, path: str, names: Mapping[str, Any]) -> str:
        try:
            if path not in self.loaded:
                self.loaded[path] = self.engine.get_template(path)
                self._check_blocks(self.loaded[path])
            return self.loaded[path].render(Context(dict(names), use_l10n=False))
        except Refusal:
            raise
        except Exception as error:  # a filter may raise anything on what a template gives it
            raise Refusal(_fault(path, error)) from error

    def _check_blocks(self, template: Template) -> None:
        """Django would leave out, without a word, a block that the template which it extends does not have."""
        for extends in template.nodelist.get_nodes_by_type(ExtendsNode):
            assert isinstance(extends, ExtendsNode)
            offered = self._blocks_above(template, extends)
            for block in extends.nodelist:
                if offered and isinstance(block, BlockNode) and block.name not in offered:
                    where = f"{template.origin}, line {block.token.lineno if block.token else 1}"
                    known = ", ".join(sorted(offered))
                    raise Refusal(
                        f"The template {where}, has a fault: there is no block “{block.name}”. There are: {known}."
                    )

    def _blocks_above(self, template: Template, extends: ExtendsNode) -> set[str]:
        """Empty if they cannot be known before it is rendered."""
        name = getattr(extends.parent_name, "var", None)
        if not isinstance(name, str):
            return set()
        try:
            parent, _ = self.engine.find_template(name, skip=[template.origin])
        except TemplateDoesNotExist:
            return set()
        if parent.nodelist.get_nodes_by_type(ExtendsNode):
            return set()
        return {node.name for node in parent.nodelist.get_nodes_by_type(BlockNode) if isinstance(node, BlockNode)}


def own_templates() -> list[str]:
    folder = Path(settings.OFFICE_TEMPLATES)
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def _fault(path: str, error: Exception) -> str:
    if isinstance(error, TemplateDoesNotExist):
        cause = f"there is no template “{error}”"
    elif isinstance(error, OSError):
        cause = f"{error.filename} cannot be read ({error.strerror})"
    elif isinstance(error, TemplateSyntaxError):
        cause = str(error).split(" Did you forget")[0].rstrip(".")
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
