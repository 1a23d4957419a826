"""Read YAML into typed structs, with errors that name the line, the key and the remedy.

The type that a key expects decides how its text is read. YAML's own guessing is never used, so a switch named 012 or
NO stays just that.
"""

import re
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import yaml
from msgspec import inspect

from switchmon.errors import InputError, suggestion
from switchmon.files import detect_encoding, reading

T = TypeVar("T")
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_MERGE = "tag:yaml.org,2002:merge"


def read_yaml(path: Path, kind: type[T]) -> T:
    with reading(path):
        text = path.read_text(encoding=detect_encoding(path))
    text = re.sub(r"(?m)(?<=:)\t+|[ \t]+$", " ", text.replace("\xa0", " "))
    try:
        documents = [node for node in yaml.compose_all(text, yaml.SafeLoader) if node.value]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        hint = "; indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
        hint = '; put a pattern in quotes, as in "*"' if "alias" in f"{error.context} {error.problem}" else hint
        raise InputError(f"{path}, line {line}: not valid YAML: {error.problem}{hint}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path} is not valid YAML: {error}") from None
    if len(documents) != 1:
        raise InputError(f"{path} must hold one YAML document, and holds {len(documents) or 'none'}")
    result: T = _Reader(path).read(documents[0], inspect.type_info(kind), "")
    return result


class _Reader:
    def __init__(self, path: Path) -> None:
        self._path = path

    def fail(self, node: yaml.Node, where: str, problem: str) -> InputError:
        return InputError(f"{self._path}, line {node.start_mark.line + 1}: {where}{': ' * bool(where)}{problem}")

    def read(self, node: yaml.Node, kind: inspect.Type, where: str) -> Any:
        if isinstance(kind, inspect.UnionType):  # only ever `X | None`
            other = next(each for each in kind.types if not isinstance(each, inspect.NoneType))
            return None if _is_null(node) else self.read(node, other, where)
        if isinstance(kind, inspect.StructType):
            return self._struct(node, kind, where)
        if isinstance(kind, inspect.DictType):
            return {
                self.read(key, kind.key_type, where): self.read(value, kind.value_type, f"{where}.{name}")
                for name, (key, value) in self._entries(node, where).items()
            }
        if isinstance(kind, inspect.ListType):
            items = node.value if isinstance(node, yaml.SequenceNode) else [node] * (node.value != "")
            if len(items) < (kind.min_length or 0):
                raise self.fail(node, where, "needs at least one entry")
            return [self.read(item, kind.item_type, f"{where}[{i}]") for i, item in enumerate(items)]
        if not isinstance(node, yaml.ScalarNode):
            hint = " (put text with braces or brackets in quotes)" if isinstance(kind, inspect.StrType) else ""
            raise self.fail(node, where, f"expected a single value, found a {node.id}{hint}")  # type: ignore[attr-defined]
        try:
            return _scalar(node.value.strip(), kind)
        except ValueError as error:
            raise self.fail(node, where, f"{error}, found {node.value!r}") from None

    def _entries(self, node: yaml.Node, where: str, depth: int = 0) -> dict[str, tuple[yaml.Node, yaml.Node]]:
        if _is_null(node):
            return {}
        if not isinstance(node, yaml.MappingNode) or depth > 8:
            raise self.fail(node, where, "expected keys with values, as in `key: value` (mind the space)")
        entries, merged = {}, {}
        for key, value in node.value:
            if key.tag == _MERGE:
                for source in reversed(value.value if isinstance(value, yaml.SequenceNode) else [value]):
                    merged.update(self._entries(source, where, depth + 1))
            elif str(key.value) in entries:
                raise self.fail(key, where, f"the key {key.value!r} appears twice")
            else:
                entries[str(key.value)] = (key, value)
        return merged | entries

    def _struct(self, node: yaml.Node, kind: inspect.StructType, where: str) -> Any:
        fields, values = {each.name: each for each in kind.fields}, {}
        for written, (key, value) in self._entries(node, where).items():
            name = written.strip().lower()
            if name not in fields:
                hint = "a password belongs in the file that `password_file` names" if name == "password" else None
                # Without a space after the colon, YAML takes the value for part of the key: it must not reach a log.
                shown = written.partition(":")[0]
                hint = "put a space after the colon" if ":" in written else hint or suggestion(name, fields)
                raise self.fail(key, where, f"unknown key {shown!r}; {hint}")
            if name in values:
                raise self.fail(key, where, f"the key {name!r} appears twice")
            values[name] = self.read(value, fields[name].type, f"{where}.{name}".lstrip("."))
        for name in (name for name, each in fields.items() if each.required and name not in values):
            raise self.fail(node, where, f"the key {name!r} is missing")
        try:
            return kind.cls(**values)
        except (ValueError, msgspec.ValidationError) as error:
            raise self.fail(node, where, str(error)) from None


def _is_null(node: yaml.Node) -> bool:
    return node.tag == "tag:yaml.org,2002:null"


def _scalar(text: str, kind: inspect.Type) -> Any:
    if isinstance(kind, inspect.BoolType):
        if text.lower() not in _BOOLEANS:
            raise ValueError("expected true or false")
        return _BOOLEANS[text.lower()]
    if isinstance(kind, inspect.LiteralType):
        if text.lower() not in kind.values:
            raise ValueError(f"expected one of {', '.join(map(str, kind.values))}")
        return text.lower()
    if isinstance(kind, inspect.IntType | inspect.FloatType):
        return _number(text, kind)
    assert isinstance(kind, inspect.StrType)
    if not (kind.min_length or 0) <= len(text) <= (kind.max_length or 4096) or not text.isprintable():
        raise ValueError(f"expected {kind.min_length or 0} to {kind.max_length or 4096} printable characters")
    if text.startswith(("\u201c", "\u2018", "\u201e")):
        raise ValueError("YAML takes only straight quotes")
    return text


def _number(text: str, kind: inspect.IntType | inspect.FloatType) -> float:
    whole = isinstance(kind, inspect.IntType)
    low = kind.ge if kind.gt is None else kind.gt
    limits = "" if low is None else f" {'from' if kind.gt is None else 'above'} {low:g}"
    expected = f"expected a {'whole ' * whole}number{limits}{'' if kind.le is None else f' up to {kind.le:.10g}'}"
    try:
        number = float(text)
    except ValueError:
        raise ValueError(expected) from None
    too_low = low is not None and (number < low or number == kind.gt)
    if not abs(number) < 1e300 or too_low or (kind.le is not None and number > kind.le) or (whole and number % 1):
        raise ValueError(expected)
    return int(number) if whole else number
