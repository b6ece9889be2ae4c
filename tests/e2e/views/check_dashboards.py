"""Check dashboard files against Grafana's published models.

The models load anything without complaint, so this checks what they loaded: every value must have its declared type,
and every key of the file must come out again.
"""

import enum
import json
import sys
import typing
from collections.abc import Iterator
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.cog.runtime import panelcfg_config
from grafana_foundation_sdk.models.dashboard import Dashboard, Panel

# The Prometheus data source reads these keys of an annotation, and the models do not describe them.
DATA_SOURCE_KEYS = ("step", "titleFormat")


def fits(value: object, hint: object) -> bool:
    """Whether a value has a declared type, leaving the fields of models aside."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is typing.Union:
        return any(fits(value, choice) for choice in arguments)
    if origin is typing.Literal:
        return value in arguments
    if origin is list:
        return isinstance(value, list) and all(fits(item, arguments[0]) for item in value)
    kind = origin or hint
    if not isinstance(kind, type):
        raise TypeError(f"unexpected annotation {hint}")
    if issubclass(kind, enum.Enum):
        return any(value == member.value for member in kind)
    if isinstance(value, dict) and hasattr(kind, "from_json"):
        # The models leave the items of some lists unloaded.
        loaded = kind.from_json(value)
        return not [*mistyped(loaded, ""), *dropped(value, loaded.to_json(), "")]
    return isinstance(value, (int, float) if kind is float else kind)


def mistyped(value: object, path: str) -> Iterator[str]:
    """The fields of a loaded model that break its annotations."""
    if isinstance(value, list):
        for index, item in enumerate(value):
            yield from mistyped(item, f"{path}[{index}]")
    elif hasattr(value, "to_json"):
        if isinstance(value, Panel) and panelcfg_config(value.type_val) is None:
            yield f"{path}: unknown panel type {value.type_val}"
        for name, hint in typing.get_type_hints(type(value)).items():
            field = getattr(value, name)
            if field is not None and not fits(field, hint):
                yield f"{path}.{name}: {field!r} is not {hint}"
            yield from mistyped(field, f"{path}.{name}")


def dropped(written: object, kept: object, path: str) -> Iterator[str]:
    """The keys of the file that the models do not know."""
    if isinstance(written, dict) and isinstance(kept, dict):
        for key, value in written.items():
            if key in kept:
                yield from dropped(value, kept[key], f"{path}.{key}")
            elif value is not None:
                yield f"{path}.{key}: unknown key"
    elif isinstance(written, list) and isinstance(kept, list):
        for index, (ours, theirs) in enumerate(zip(written, kept, strict=True)):
            yield from dropped(ours, theirs, f"{path}[{index}]")


def main() -> None:
    """Check the files named on the command line, and exit with their problems."""
    register_default_plugins()
    problems: list[str] = []
    for name in sys.argv[1:]:
        text = Path(name).read_text()
        dashboard, written = Dashboard.from_json(json.loads(text)), json.loads(text)
        for annotation in written["annotations"]["list"]:
            for key in DATA_SOURCE_KEYS:
                annotation.pop(key, None)
        problems += mistyped(dashboard, name)
        problems += dropped(written, json.loads(JSONEncoder().encode(dashboard)), name)
    sys.exit("\n".join(problems) or None)


if __name__ == "__main__":
    main()
