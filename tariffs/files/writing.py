"""A tariff as YAML that loads back to the same tariff."""

from typing import Any

import yaml

from tariffs.engine.spec import FORMAT, SHARED, Tariff


class _Dumper(yaml.SafeDumper):
    # The loader reads every scalar as text, so nothing needs quotes to keep it from becoming a number or a date.
    yaml_implicit_resolvers: dict[Any, Any] = {}

    def ignore_aliases(self, data: Any) -> bool:
        return True


def _as_text(data: Any) -> Any:
    if isinstance(data, dict):
        return {str(key): _as_text(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_as_text(value) for value in data]
    return str(data).lower() if isinstance(data, bool) else str(data)


def dump_tariff(tariff: Tariff) -> str:
    data: dict[str, Any] = tariff.as_data() | {"format": FORMAT}
    versions = data.pop("versions")
    for key in SHARED:
        if all(key in version and version[key] == versions[0][key] for version in versions):
            data[key] = versions[0][key]
            for version in versions:
                del version[key]
    return yaml.dump(
        _as_text(data | {"versions": versions}),
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=120,
    )
