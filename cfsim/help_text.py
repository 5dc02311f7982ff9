"""Making help() on a settings class short and readable, and parsing `Args:` sections.

An option is explained only in its class's docstring, because editors read nothing else. Both help()
and the tables of docs/reference.md are made from that docstring.
"""

import inspect
import json
import re
import textwrap
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

PUBLIC_METHODS = ("replace", "with_settings")
ARGS_SECTION = re.compile(r"^Args:\n((?:    .*\n?)+)", re.MULTILINE)
WIDTH = 76  # help() puts four columns in front of a class's text


def argument_meanings(thing: object) -> dict[str, str]:
    """Return the explanation of each argument in an object's `Args:` section, by its name."""
    section = ARGS_SECTION.search(inspect.cleandoc(thing.__doc__ or ""))
    entries = re.split(r"\n(?=\S)", textwrap.dedent(section[1])) if section else []
    parts = (entry.partition(":") for entry in entries)
    return {name: " ".join(meaning.split()) for name, _, meaning in parts}


def as_typed(value: object) -> str:
    """Format a value as a user would type it, such as `Link()` without the link's own defaults."""
    if isinstance(value, BaseModel):
        given = (f"{key}={as_typed(item)}" for key, item in value if key in value.model_fields_set)
        return f"{type(value).__name__}({', '.join(given)})"
    if isinstance(value, dict):
        return (
            "{"
            + ", ".join(f"{as_typed(key)}: {as_typed(item)}" for key, item in value.items())
            + "}"
        )
    if isinstance(value, tuple) and len(value) > 1:
        return f"({', '.join(map(as_typed, value))})"
    if isinstance(value, float) and float(f"{value:g}") == value:
        return f"{value:g}"
    return json.dumps(value) if isinstance(value, str) else repr(value)


class _WrappedSignature(inspect.Signature):
    """A signature that prints on several short lines. Python's own prints on one, however long."""

    def __str__(self) -> str:
        items: list[str] = []
        for name, option in self.parameters.items():
            if option.kind is option.KEYWORD_ONLY and "*" not in items:
                items.append("*")
            required = option.default is option.empty
            items.append(name if required else f"{name}={as_typed(option.default)}")
        if len(", ".join(items)) <= WIDTH - 20:  # the class's name goes in front
            return f"({', '.join(items)})"
        lines = ["   "]
        for item in items:
            if len(f"{lines[-1]} {item},") > WIDTH:
                lines.append("   ")
            lines[-1] += f" {item},"
        return "\n".join(["(", *lines, ")"])

    def format(self, **_: object) -> str:
        """Return the wrapped text. From Python 3.13 on, help() calls this method and not `str`."""
        return str(self)


def _signature(model: type[BaseModel]) -> inspect.Signature:
    """Build a settings class's signature, with names and defaults but no annotations.

    The parameters that `__init__` spells out come first, and then the class's other fields.
    """
    _self, *init_parameters = inspect.signature(model.__init__).parameters.values()
    options = {
        option.name: option.replace(annotation=option.empty)
        for option in init_parameters
        if option.kind not in (option.VAR_POSITIONAL, option.VAR_KEYWORD)
    }
    for name, field in model.model_fields.items():
        option = inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY)
        if not field.is_required():
            option = option.replace(default=field.get_default(call_default_factory=True))
        options.setdefault(name, option)
    return _WrappedSignature(list(options.values()))


def _with_inherited_args(doc: str, base: type) -> str:
    """Return a docstring with the base class's `Args:` entries added after its own."""
    inherited = ARGS_SECTION.search(inspect.cleandoc(base.__doc__ or "") + "\n")
    if not inherited:
        return doc
    doc = inspect.cleandoc(doc) + "\n"
    if section := ARGS_SECTION.search(doc):
        return doc[: section.end()] + inherited[1] + doc[section.end() :]
    purpose, heading, example = doc.partition("\nExample:\n")
    return f"{purpose}\n{inherited[0]}{heading}{example}"


class _DocumentedType(type(BaseModel)):  # type: ignore[misc]
    """A metaclass that controls the docstring, signature and members that help() shows.

    help() asks the class itself for these, so only a metaclass can supply them.
    """

    def __init__(cls, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if cls.__doc__:
            cls.__doc__ = _with_inherited_args(cls.__doc__, cls.__mro__[1])

    @property
    def __signature__(cls: Any) -> inspect.Signature:
        return _signature(cls)

    @__signature__.setter
    def __signature__(cls, _: object) -> None:
        """Ignore the signature that pydantic assigns, since it prints every validator."""

    def __dir__(cls) -> list[str]:
        """List only the public methods and the members that a user's subclass defines.

        Pydantic's members would fill 500 lines of help(). They are not listed, but still work.
        """
        user_classes = [base for base in cls.__mro__ if not _is_library(base)]
        names = {*PUBLIC_METHODS, *(name for base in user_classes for name in vars(base))}
        return [name for name in super().__dir__() if name in names]


def _is_library(cls: type) -> bool:
    return cls.__module__.partition(".")[0] in ("cfsim", "pydantic", "builtins")


if TYPE_CHECKING:
    # Type checkers turn fields into keyword parameters only under pydantic's own metaclass.
    Documented = BaseModel
else:

    class Documented(BaseModel, metaclass=_DocumentedType):
        """A pydantic model whose help() is short and fits 80 columns."""
