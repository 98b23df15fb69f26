"""Values and calls written as text, such as `local-flow(locality=0.1)`. No code is run."""

import ast
import re
from typing import Any, NamedTuple

from epigym.support.errors import EpigymError

_CALL = re.compile(r"\s*([^()]+?)\s*\((.*)\)\s*", re.DOTALL)
_KEYWORD = re.compile(r"\s*([A-Za-z_]\w*)\s*=(.*)", re.DOTALL)
_WORDS = {"true": True, "false": False, "none": None, "null": None}


class Call(NamedTuple):
    name: str
    positional: list[Any]
    keywords: dict[str, Any]


def parse_value(text: str) -> Any:
    """A Python literal in which quotes around words are optional: `[ATL, 5%]`, `{ATL: 2}`."""
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        pass
    if text.startswith("[") and text.endswith("]"):
        return [parse_value(item) for item in _split(text[1:-1])]
    if text.startswith("{") and text.endswith("}"):
        pairs = [item.rpartition(":") for item in _split(text[1:-1])]
        if not all(colon for _, colon, _ in pairs):
            raise EpigymError(f"expected {{KEY: VALUE, ...}}, not {text!r}")
        return {str(parse_value(key)): parse_value(value) for key, _, value in pairs}
    return text


def parse_call(text: str) -> Call:
    """Split `name(1, key=value)` into its parts. A bare name has no arguments."""
    match = _CALL.fullmatch(text)
    call = Call(match[1] if match else text.strip(), [], {})
    for item in _split(match[2]) if match else []:
        if keyword := _KEYWORD.fullmatch(item):
            call.keywords[keyword[1]] = parse_value(keyword[2])
        else:
            call.positional.append(parse_value(item))
    return call


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    """Keyword arguments from `name=value` strings."""
    parsed = {}
    for setting in settings or []:
        name, equals, value = setting.partition("=")
        if not equals:
            raise EpigymError(f"expected NAME=VALUE, not {setting!r}")
        parsed[name.strip().replace("-", "_")] = parse_value(value)
    return parsed


def _split(text: str) -> list[str]:
    """Split at the commas outside brackets and quotes."""
    items, depth = [""], 0
    for token in re.findall(r"""(?<!\w)'[^']*'|"[^"]*"|.""", text, re.DOTALL):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    return [item for item in items if item.strip()]
