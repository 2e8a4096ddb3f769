"""Settings are declared once, as the fields of a dataclass. Their checks and their flags follow from that.

A field's type and bounds are checked by pydantic, which is loaded only when there is a value to check.
"""

import argparse
from collections.abc import Callable, Collection, Mapping
from dataclasses import Field, field, fields
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from .errors import InputError
from .messages import folded, quoted, suggestion

_CAUSES = {  # by the start of pydantic's name for the error
    "greater_than_equal": "it must be at least {ge:,.12g}",
    "greater_than": "it must be above {gt:,.12g}",
    "less_than_equal": "it must be at most {le:,.12g}",
    "less_than": "it must be below {lt:,.12g}",
    "finite": "it is not a number of finite size",
    "float": "it is not a number",
    "int": "it must be a whole number",
    "bool": "it must be true or false",
    "string": "it must be text in quotes",
}


def setting(
    default: Any,
    help: str,
    *,
    metavar: str | None = None,
    flag: str | None = None,
    from_text: Callable[[str], Any] | None = None,
    choices: tuple[str, ...] = (),
    may_change: bool = False,
    **bounds: float,
) -> Any:
    """`bounds` are pydantic's `ge`, `gt`, `le` and `lt`. `from_text` reads a flag that is not a plain value.

    A setting that `may_change` is no part of a run's identity, so a resumed run may give it another value.
    """
    about = {"help": help, "metavar": metavar, "flag": flag, "from_text": from_text, "may_change": may_change}
    return field(default=default, metadata={**about, "choices": choices, "bounds": bounds})


def names_of(kind: type) -> tuple[str, ...]:
    return tuple(_declared(kind))


def free_to_change(kind: type) -> tuple[str, ...]:
    return tuple(name for name, one in _declared(kind).items() if one.metadata["may_change"])


def choices_of(kind: type, name: str) -> tuple[str, ...]:
    """The words that a setting, or each of its items, may be."""
    return _words(_hints(kind)[name])


def checked(kind: type, values: Mapping[str, Any], report: Callable[[str], object] | None = None) -> dict[str, Any]:
    """The good values, each in the type of its field. Problems go to `report`, or else into one InputError."""
    good, problems = {}, []
    for name, value in values.items():
        try:
            good[name] = _checked_value(kind, name, value)
        except InputError as error:
            problems.append(str(error))
    if report is not None:
        for problem in problems:
            report(problem)
    elif problems:
        raise InputError(*problems)
    return good


def check_fields(instance: Any) -> None:
    """For the `__post_init__` of a frozen dataclass. A caller's 60 then means the same as a flag's 60.0."""
    kind: type = type(instance)
    values = {name: getattr(instance, name) for name in names_of(kind)}
    changed = {name: value for name, value in values.items() if value is not getattr(kind, name)}
    for name, value in checked(kind, changed).items():
        object.__setattr__(instance, name, value)


def add_flags(parser: Any, kind: type, names: Collection[str] | None = None) -> None:
    """A flag that is not given is None."""
    for name, declared in _declared(kind).items():
        if names is None or name in names:
            flag = declared.metadata["flag"] or "--" + name.replace("_", "-")
            parser.add_argument(flag, dest=name, help=_help(declared), **_parsing(kind, declared))


def stated(kind: type, values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the values, such as parsed flags, that are settings of this kind and are set."""
    return {name: values[name] for name in names_of(kind) if values.get(name) is not None}


def comma_separated(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(",") if name.strip())


@cache
def _declared(kind: type) -> dict[str, Field[Any]]:
    return {one.name: one for one in fields(kind) if "help" in one.metadata}


@cache
def _hints(kind: type) -> dict[str, Any]:
    choices: dict[str, Any] = {name: one.metadata["choices"] for name, one in _declared(kind).items()}
    return get_type_hints(kind) | {name: Literal[words] for name, words in choices.items() if words}


def _words(hint: Any) -> tuple[str, ...]:
    if get_origin(hint) is Literal:
        return get_args(hint)
    return tuple(word for part in get_args(hint) for word in _words(part))


def _plain_type(hint: Any) -> Any:
    return next((plain for plain in (bool, int, float, str) if plain in (hint, *get_args(hint))), None)


@cache
def _validator(kind: type, name: str) -> Callable[[Any], Any]:
    import pydantic

    bounds = pydantic.Field(**_declared(kind)[name].metadata["bounds"])
    config = pydantic.ConfigDict(allow_inf_nan=False)
    hint: Any = Annotated[_hints(kind)[name], bounds]
    return pydantic.TypeAdapter(hint, config=config).validate_python


def _checked_value(kind: type, name: str, value: Any) -> Any:
    if name not in _declared(kind):
        raise InputError(f"unknown setting {quoted(name)}{suggestion(name, names_of(kind))}")
    words, from_text = choices_of(kind, name), _declared(kind)[name].metadata["from_text"]
    if isinstance(value, bool) and _plain_type(_hints(kind)[name]) in (int, float):
        raise InputError(f"{name} is {value}; it is not a number")
    if isinstance(value, str) and from_text is comma_separated:
        value = comma_separated(value)
    elif isinstance(value, str):
        value = next((word for word in words if folded(word) == folded(value)), value)
    try:
        return _validator(kind, name)(value)
    except ValueError as failure:
        error = failure.errors()[0]  # type: ignore[attr-defined]
    if error["type"] == "literal_error":
        raise InputError(f"unknown {name} {quoted(error['input'])}{suggestion(str(error['input']), words)}")
    cause = next((text for start, text in _CAUSES.items() if error["type"].startswith(start)), error["msg"])
    raise InputError(f"{name} is {quoted(value)}; {cause.format(**error.get('ctx', {}))}")


def _help(declared: Field[Any]) -> str:
    text, default = declared.metadata["help"], declared.default
    if default is None or default == ():
        return text
    if isinstance(default, bool):
        default = "yes" if default else "no"
    return f"{text} (default: {default:g})" if isinstance(default, float) else f"{text} (default: {default})"


def _parsing(kind: type, declared: Field[Any]) -> dict[str, Any]:
    plain, about = _plain_type(_hints(kind)[declared.name]), declared.metadata
    if about["from_text"]:
        return {"type": about["from_text"], "metavar": about["metavar"]}
    if plain is bool:
        return {"action": argparse.BooleanOptionalAction}
    return {"type": plain, "metavar": about["metavar"], "choices": choices_of(kind, declared.name) or None}
