"""Writes a profile's data as YAML. Every scalar of a profile is text."""

import json
import re
from collections.abc import Mapping
from typing import Any


def flow(data: Any) -> str:
    """On one line."""
    if isinstance(data, dict):
        return "{" + ", ".join(f"{flow(key)}: {flow(value)}" for key, value in data.items()) + "}"
    if isinstance(data, list):
        return f"[{', '.join(map(flow, data))}]"
    if data is None:
        return "null"
    is_plain = re.fullmatch(r"-?\w([\w .%/°+-]*[\w%])?", data) and data != "null"
    return str(data) if is_plain else json.dumps(data, ensure_ascii=not data.isprintable())


def block(data: Mapping[str, Any]) -> list[str]:
    """A line for each key, and for each model, group and step."""
    lines = []
    for key, value in data.items():
        if key in ("models", "measure") and value:
            lines += [f"{key}:", *(f"  {flow(name)}: {flow(entry)}" for name, entry in value.items())]
        elif key == "steps":
            lines += ["", "steps:", *(f"  - {flow(step)}" for step in value)]
        else:
            lines.append(f"{key}: {flow(value)}")
    return lines
