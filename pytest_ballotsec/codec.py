"""Frozen dataclasses to JSON and back, for the cache and for pytest-xdist's workers.

Reading builds only the types that the annotations name, so stored data cannot run code.
"""

import json
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, cast, get_args, get_origin, get_type_hints

T = TypeVar("T")


def dumps(value: object) -> str:
    """The value as JSON, in ASCII."""
    return json.dumps(value, default=_fields, separators=(",", ":"))


def loads(kind: type[T], text: str) -> T:
    """The inverse of `dumps`. Text of any other shape is a `ValueError`."""
    try:
        return cast(T, _build(kind, json.loads(text)))
    except (TypeError, KeyError, RecursionError) as error:
        raise ValueError(f"not a {kind.__name__}: {error}") from error


def _fields(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value)}


@cache
def _hints(kind: type) -> dict[str, Any]:
    return get_type_hints(kind)


def _build(kind: Any, data: Any) -> Any:
    origin = get_origin(kind)
    if origin is UnionType:
        (present,) = (option for option in get_args(kind) if option is not NoneType)
        return None if data is None else _build(present, data)
    if origin is tuple:
        element, _ = get_args(kind)
        return tuple(_build(element, each) for each in _expect(list, data))
    if isinstance(kind, type) and is_dataclass(kind):
        hints = _hints(kind)
        return kind(**{key: _build(hints[key], each) for key, each in _expect(dict, data).items()})
    if issubclass(kind, Enum):
        return kind(data)
    return _expect(kind, float(data) if kind is float and type(data) is int else data)


def _expect(kind: type[T], data: object) -> T:
    if not isinstance(data, kind):
        raise TypeError(f"{type(data).__name__} in place of {kind.__name__}")
    return data
