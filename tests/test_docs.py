import re
from pathlib import Path
from pkgutil import resolve_name

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/architecture.md").read_text()
PACKAGES = "(?:meterbook|billing|customers|tariffs|office)"


def test_the_architecture_page_names_only_code_that_exists():
    names = re.findall(rf"`({PACKAGES}(?:\.\w+)+)`", PAGE)
    paths = re.findall(rf"`((?:{PACKAGES}|tests|templates)/[\w./]*)`", PAGE)
    assert len(names) > 30
    assert len(paths) > 10
    for name in names:
        resolve_name(name)
    assert [path for path in paths if not (ROOT / path).exists()] == []
