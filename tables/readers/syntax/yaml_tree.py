"""Parses YAML into a tree of text that knows its line numbers, and reads values from it.

YAML's own types would take a MAC or a dpid for a number, and a switch called `no` for false.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NoReturn

import yaml

from sidestep.tables import limits
from sidestep.tables.errors import InputError, Value, on_line
from sidestep.tables.options import Boolean, Number, OneOf, WholeNumber
from sidestep.tables.suggestions import suggestion


def parse_tree(text: str) -> Any:
    try:
        root = _compose(text)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"line {line}: this is not YAML: {error.problem}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"line {line}: this is not YAML: it has a control character") from None
    if root is None:
        raise InputError("the file is empty")
    return root


def _compose(text: str) -> Any:
    """Parse with libyaml, or else in Python, since older releases refuse `[a:1, b:2]`."""
    fast = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    try:
        _check_limits(yaml.parse(text, fast))
        return yaml.compose(text, fast)
    except yaml.YAMLError:
        _check_limits(yaml.parse(text, yaml.BaseLoader))
        return yaml.compose(text, yaml.BaseLoader)


def _check_limits(events: Iterable[Any]) -> None:
    """Refuse a file that is nested too deeply, or whose aliases make it too large."""
    values, most = 0, limits.YAML_VALUES.most
    sizes: dict[str | None, int] = {}  # of the anchors
    opened: list[tuple[str | None, int]] = []
    for event in events:
        values += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
            limits.NESTING.check(len(opened))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            sizes[anchor], values = values - start, values - 1
        if values > most:
            raise limits.YAML_VALUES.refusal()


def fields_of(
    node: Any, what: str, required: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, Any]:
    """Return a mapping by lower-case keys, and refuse keys that are missing or unknown."""
    fields = {key.lower(): value for key, value in mapping_of(node, what).items()}
    known = [*required, *optional]
    if len(fields) < len(node.value):
        refuse(node, f"{what} has a key twice, in different letter case")
    for key, _ in node.value or ():
        if key.value.lower() not in known:
            hint = suggestion(key.value, known, f"; it can have {', '.join(known)}")
            refuse(key, f"{what} cannot have {key.value!r}{hint}")
    for key in required:
        if key not in fields:
            refuse(node, f"{what} has no {key!r}")
    return fields


def is_mapping(node: Any) -> bool:
    return isinstance(node, yaml.MappingNode)


def is_list(node: Any) -> bool:
    return isinstance(node, yaml.SequenceNode)


def mapping_of(node: Any, what: str) -> dict[str, Any]:
    """Return a mapping's nodes by key. A missing or empty node is an empty mapping."""
    if node is None or node.value == "":
        return {}
    if not is_mapping(node):
        refuse(node, f"{what} must be a mapping, with lines of the form `key: value`")
    mapping = {}
    for key, value in node.value:
        if text_of(key) in mapping:
            refuse(key, f"{key.value!r} appears twice in {what}")
        mapping[key.value] = value
    return mapping


def merged_mapping_of(node: Any, what: str) -> dict[str, Any]:
    """Return a mapping as other programs read it, with `<<` merged and `null` empty."""
    own = {} if node is not None and node.value in ("~", "null") else mapping_of(node, what)
    for other in items_of(own.pop("<<", None)):
        own = mapping_of(other, what) | own
    own.pop("<<", None)
    return own


def line_of(node: Any) -> int:
    return int(node.start_mark.line) + 1


def items_of(node: Any) -> list[Any]:
    """Return a list's nodes. A single value counts as a list of one."""
    if node is None or node.value == "":
        return []
    return list(node.value) if is_list(node) else [node]


def pairs_of(node: Any, problem: str) -> Iterator[tuple[int, str, str]]:
    """Read [A, B], or a list of such. Each comes with its line."""
    items = items_of(node)
    for pair in items if items and is_list(items[0]) else [node]:
        if len(both := items_of(pair)) != 2:
            refuse(pair, problem)
        yield line_of(pair), text_of(both[0]), text_of(both[1])


def text_of(node: Any) -> str:
    if not isinstance(node, yaml.ScalarNode):
        refuse(node, "a single value is needed here; put it in quotes if it has a colon")
    return str(node.value)


def value_of(node: Any, read: Callable[[str], Value]) -> Value:
    """Convert a node's text with `read`, and give the node's line to any error."""
    text = text_of(node)
    return located(node, lambda: read(text))


def located(node: Any, read: Callable[[], Value]) -> Value:
    """Call `read`, and give the node's line to any error."""
    return on_line(line_of(node), read)


def refuse(node: Any, problem: str) -> NoReturn:
    """Raise an `InputError` for the node's line."""
    raise InputError(f"line {line_of(node)}: {problem}") from None


def choice_of(node: Any, choices: Sequence[str]) -> str:
    return value_of(node, OneOf(choices).parse)


def truth_of(node: Any) -> bool:
    return value_of(node, Boolean().parse)


def number_of(node: Any, least: float, most: float) -> float:
    return value_of(node, Number(least, most).parse)


def whole_number_of(node: Any, least: int, most: int = WholeNumber.most) -> int:
    return value_of(node, WholeNumber(least, most).parse)
