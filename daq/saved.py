"""State that outlives the process: a class declares it once, and is saved and restored by that alone.

    class Counter(Saved):
        _total: float = 0.0             # saved as "total"
        _recent: list[Reading] = []     # each object starts with its own copy
        _meters: dict[str, Meter]       # parts that are Saved themselves, built by __init__

A field is plain JSON, a NumPy vector, a dataclass or named tuple, or a collection or option of those.
`Annotated` gives it another key, or a `Codec` of its own. Whoever changes what a field means, or adds one,
raises VERSION and teaches `_restore_older`: every release resumes the runs of those before it.
"""

import base64
import copy
import inspect
import zlib
from collections import deque
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, NamedTuple, Self, TypeVar, Union, cast, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

from daq.errors import InputError

Json = dict[str, Any]
Model = TypeVar("Model")


class Codec(NamedTuple):
    dump: Callable[[Any], Any]
    load: Callable[[Any], Any]


class Saved:
    """Saves the attributes that its classes annotate, and no others."""

    VERSION = 1  # also that of a state which names none
    _defaults: Json

    def __init_subclass__(cls) -> None:
        own = {name: vars(cls)[name] for name in inspect.get_annotations(cls) if name in vars(cls)}
        cls._defaults = getattr(cls, "_defaults", {}) | own
        for name in own:
            delattr(cls, name)  # an attribute that hides one of its class is slower to read

    def __new__(cls, *_: Any, **__: Any) -> Self:
        new = super().__new__(cls)
        for name, default in cls._defaults.items():
            setattr(new, name, copy.deepcopy(default))
        return new

    def state(self) -> Json:
        """Plain JSON that shares nothing with this object."""
        state = _dump_fields(self)
        if self.VERSION > 1:
            state["version"] = self.VERSION
        return state

    @classmethod
    def known_version(cls, state: Json) -> int:
        version: int = state.get("version", 1)
        if version > cls.VERSION:
            raise InputError("this run was saved by a newer release of stressrig; upgrade to go on with it")
        return version

    def restore(self, state: Json) -> None:
        """Into an object that was built as the saved one was."""
        if (version := self.known_version(state)) < self.VERSION:
            self._restore_older(state, version)
        else:
            self._restore(state)

    def _restore(self, state: Json) -> None:
        """Extend it to check a state first, or to work out afterwards what follows from it."""
        for name, key, codec in _fields(type(self)):
            if codec is _PARTS:
                _restore_parts(getattr(self, name), state[key])
            else:
                setattr(self, name, codec.load(state[key]))

    def _restore_older(self, state: Json, version: int) -> None:
        """The place for upgrades. Most rewrite the state and hand it to `_restore`."""
        raise NotImplementedError


def _same(value: Any) -> Any:
    return value


def _copy_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _copy_json(item) for key, item in value.items()}
    return list(map(_copy_json, value)) if isinstance(value, list) else value


def _dump_parts(held: Any) -> Any:
    if isinstance(held, dict):
        return {name: part.state() for name, part in held.items()}
    if isinstance(held, list):
        return [part.state() for part in held]
    return None if held is None else held.state()


def _restore_parts(held: Any, saved: Any) -> None:
    """In place, as a part also holds settings, which are not saved."""
    if isinstance(held, dict):
        held, saved = list(held.values()), [saved[name] for name in held]
    if isinstance(held, list):
        for part, state in zip(held, saved, strict=True):
            part.restore(state)
    elif held is not None:
        held.restore(saved)


_PLAIN, _PARTS = Codec(_same, _same), Codec(_dump_parts, _same)


def pack(array: NDArray[Any]) -> str:
    little_endian = array.astype(array.dtype.newbyteorder("<"), copy=False)
    return base64.b64encode(zlib.compress(little_endian.tobytes(), 1)).decode("ascii")


def unpack(text: str, dtype: type[np.generic]) -> NDArray[Any]:
    stored = np.frombuffer(zlib.decompress(base64.b64decode(text)), np.dtype(dtype).newbyteorder("<"))
    return stored.astype(dtype)


def _declared(model: type) -> list[tuple[str, str, Codec]]:
    """Each one's attribute, key and codec."""
    fields, hints = [], dict[str, Any]()
    for each in (each for each in reversed(model.__mro__) if each is not Saved):
        hints |= inspect.get_annotations(each, eval_str=True)
    for name, hint in hints.items():
        hint, *notes = get_args(hint) if hasattr(hint, "__metadata__") else (hint,)  # Annotated
        noted = {type(note): note for note in notes}
        fields.append((name, noted.get(str, name.lstrip("_")), noted.get(Codec) or _codec(hint)))
    return fields


_fields: Callable[[type], list[tuple[str, str, Codec]]] = cache(_declared)


def _dump_fields(model: Any) -> Json:
    state = {}
    for name, key, codec in _fields(type(model)):
        state[key] = getattr(model, name) if codec is _PLAIN else codec.dump(getattr(model, name))
    return state


def _row(codecs: list[Codec], build: Callable[[list[Any]], Any]) -> Codec:
    def dump(row: Any) -> list[Any]:
        return [codec.dump(item) for codec, item in zip(codecs, row, strict=True)]

    return Codec(
        list if set(codecs) == {_PLAIN} else dump,
        lambda saved: build([codec.load(item) for codec, item in zip(codecs, saved, strict=True)]),
    )


def _record(model: Any) -> Codec:
    """A dataclass is written by name and a named tuple by position. Either is read in both forms.

    A field that was added since, at the end, gets its default.
    """
    fields = _fields(model)
    row = _row([codec for *_, codec in fields], lambda values: model(*values))

    def load(saved: Any) -> Any:
        if not isinstance(saved, dict):
            return model(*(codec.load(item) for (*_, codec), item in zip(fields, saved, strict=False)))
        return model(**{name: codec.load(saved[key]) for name, key, codec in fields if key in saved})

    return Codec(_dump_fields if is_dataclass(model) else row.dump, load)


def _collection(kind: type, arguments: tuple[Any, ...]) -> Codec:
    dump, load = item = _codec(arguments[-1])
    if item is _PARTS:
        return _PARTS
    if kind is not dict:
        each = list if item is _PLAIN else lambda held: list(map(dump, held))
        return Codec(each, lambda saved: kind(map(load, saved)))
    if arguments[0] is not str:  # JSON's keys are text, so these go as pairs
        pair = _row([_codec(arguments[0]), item], tuple)
        return Codec(
            lambda held: list(map(pair.dump, held.items())), lambda saved: dict(map(pair.load, saved))
        )
    return Codec(
        dict if item is _PLAIN else lambda held: {key: dump(value) for key, value in held.items()},
        lambda saved: {key: load(value) for key, value in saved.items()},
    )


def load(model: type[Model], saved: Json) -> Model:
    """A dataclass, by itself."""
    return cast(Model, _codec(model).load(saved))


def _codec(hint: Any) -> Codec:
    kind, arguments = get_origin(hint) or hint, get_args(hint)
    if kind in (bool, int, float, str):
        return _PLAIN
    if kind is Any:
        return Codec(_copy_json, _copy_json)
    if kind in (Union, UnionType):
        (only,) = {_codec(each) for each in arguments if each is not NoneType}
        dump, load = only
        if only in (_PLAIN, _PARTS):
            return only
        return Codec(lambda x: None if x is None else dump(x), lambda x: None if x is None else load(x))
    if kind in (np.ndarray, NDArray):
        (dtype,) = get_args(arguments[-1]) or arguments  # NumPy spells it in either way, by its version
        return Codec(pack, lambda text: unpack(text, dtype))
    if kind is tuple:
        return _row(list(map(_codec, arguments)), tuple)
    if kind in (list, deque, dict):
        return _collection(kind, arguments)
    if is_dataclass(kind) or hasattr(kind, "_fields"):
        return _record(kind)
    if isinstance(kind, type) and issubclass(kind, Saved):
        return _PARTS
    raise TypeError(f"{hint} cannot be saved; annotate it with a Codec")
