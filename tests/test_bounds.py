import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).parents[1]


def versions(lines, operator):
    """By package: the version that follows this operator, or None."""
    found = {}
    for requirement in map(Requirement, lines):
        given = (Version(one.version) for one in requirement.specifier if one.operator == operator)
        found[canonicalize_name(requirement.name)] = next(given, None)
    return found


def test_each_lower_bound_is_the_version_that_the_suite_runs_on():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    bounds = versions([*project["dependencies"], *project["optional-dependencies"]["postgres"]], ">=")
    pins = versions((ROOT / "constraints.txt").read_text().split(), "==")
    assert bounds == {name: pins[name] for name in bounds}
