"""Dataclasses to and from a flat tree of paths.

Field names are therefore part of the stored formats: a field may be added with a default, and never renamed.
"""

from dataclasses import MISSING, fields, is_dataclass
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from scipy.sparse import csr_array

from .container import Tree

T = TypeVar("T")


def flatten(value: Any, path: str) -> Tree:
    if isinstance(value, csr_array):
        parts = {"data": value.data, "indices": value.indices, "indptr": value.indptr, "shape": value.shape}
    elif is_dataclass(value):
        parts = {field.name: getattr(value, field.name) for field in fields(value)}
    elif isinstance(value, tuple) and value and is_dataclass(value[0]):
        parts = {"count": len(value), **{str(index): item for index, item in enumerate(value)}}
    else:
        return {path: value}
    return {key: leaf for name, part in parts.items() for key, leaf in flatten(part, f"{path}/{name}").items()}


def restore(kind: type[T], tree: Tree, path: str) -> T:
    return _restore(kind, tree, path)


def _restore(hint: Any, tree: Tree, path: str) -> Any:
    if path in tree:
        return tuple(tree[path]) if isinstance(tree[path], list) else tree[path]
    if hint is csr_array:
        parts = tuple(tree[f"{path}/{name}"] for name in ("data", "indices", "indptr"))
        return csr_array(parts, shape=tuple(tree[f"{path}/shape"]))
    if get_origin(hint) is tuple:
        return tuple(_restore(get_args(hint)[0], tree, f"{path}/{index}") for index in range(tree[f"{path}/count"]))
    kind: Any = next(option for option in (hint, *get_args(hint)) if is_dataclass(option))
    hints = get_type_hints(kind)
    stored = {key.removeprefix(f"{path}/").split("/")[0] for key in tree if key.startswith(f"{path}/")}
    wanted = [f.name for f in fields(kind) if f.name in stored or f.default is f.default_factory is MISSING]
    return kind(**{name: _restore(hints[name], tree, f"{path}/{name}") for name in wanted})
