"""The base of every object that a scenario file builds, and checks of users' arrays."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeVar, get_args

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, PrivateAttr, ValidationError

from cfsim.errors import InputError, Plugin, call_plugin, name_of, unknown
from cfsim.help_text import Documented

S = TypeVar("S", bound="Settings")
T = TypeVar("T")
# A plug-in may pass a limit by this factor: it may have worked, and summed, in single precision.
ROUNDING = 1 + 1e-5


def _not_a_switch(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {value}")
    return value


Number = Annotated[float, BeforeValidator(_not_a_switch)]
Whole = Annotated[int, BeforeValidator(_not_a_switch)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[Whole, Field(ge=1)]
# Users give a list, which is kept as a tuple. A checker must not mark the list as wrong.
if TYPE_CHECKING:
    Several = Sequence[T]
else:
    Several = tuple[T, ...]


class Settings(Documented):
    """Frozen, keyword-only options. Every fault in them raises InputError.

    A subclass that takes its first option by position marks it `kw_only=False`, and hides its
    `__init__` from type checkers. They then list every field, and not just `**options`.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True
    )

    # Options that release 1.0.0 lacked. While at their defaults they are left out of run.json and
    # of the repr, so that a scenario still matches the results that were stored of it.
    added_later: ClassVar[tuple[str, ...]] = ()
    _notes: tuple[str, ...] = PrivateAttr(())  # see `with_notes`

    def __init__(self, *positional: object, **options: Any) -> None:
        kind = type(self)
        if positional:
            example = next(iter(kind.model_fields))
            raise InputError(f"{kind.__name__} takes its options by name, as in {example}=...")
        for option in options:
            if option not in kind.model_fields:
                raise unknown(f"{kind.__name__} option", option, kind.model_fields)
        try:
            super().__init__(**options)
        except ValidationError as error:
            raise InputError(_explain(kind, error)) from None

    def replace(self: S, **changes: Any) -> S:
        """A checked copy with some options changed.

        Args:
            **changes: the new values, by the options' names.

        Example:
            >>> from cfsim import Link
            >>> Link(rate_bps=25e9).replace(loss=0.01).loss
            0.01
        """
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return with_notes(type(self)(**{**given, **changes}), self._notes)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle from an earlier release lacks the newer options, which get their defaults."""
        super().__setstate__(state)
        for name, field in type(self).model_fields.items():
            self.__dict__.setdefault(name, field.default)

    def __repr_args__(self) -> Iterable[tuple[str, Any]]:
        return recorded_options(self).items()


def with_notes(loaded: T, notes: Iterable[str]) -> T:
    """Attach what a user should know of how a file was read. Each run of it prints that."""
    loaded._notes = (*notes_on(loaded), *notes)  # type: ignore[attr-defined]
    return loaded


def notes_on(loaded: object) -> tuple[str, ...]:
    return getattr(loaded, "_notes", ())


def recorded_options(settings: Settings) -> dict[str, Any]:
    """The options that stand for it in stored results."""
    return {
        name: getattr(settings, name)
        for name, field in type(settings).model_fields.items()
        if name not in settings.added_later or getattr(settings, name) != field.default
    }


def _explain(kind: type[Settings], error: ValidationError) -> str:
    first = error.errors()[0]
    option = str(first["loc"][0]) if first["loc"] else ""
    where = f"{kind.__name__}({option}=...)" if option else kind.__name__
    if first["type"] == "missing":
        return f"{kind.__name__} needs the option {option}"
    if first["type"] == "value_error":
        return f"{where}: {first['ctx']['error']}"
    if first["type"] == "literal_error":
        choices = get_args(kind.model_fields[option].annotation)
        return f"{where}: {unknown('value', first['input'], choices)}"
    wanted = first["msg"].removeprefix("Input ")
    return f"{where}: {wanted}, but is {first['input']!r:.80}"


def as_array(
    what: str, value: object, shape: tuple[int | None, ...] | None = None, dtype: type = float
) -> np.ndarray:
    """`value` as a finite array. None in `shape` allows any length above zero."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{what} must be a regular array of numbers") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{what} must hold numbers, but is {value!r:.60}")
    if shape is not None and (
        array.ndim != len(shape)
        or any(
            have == 0 if want is None else have != want for have, want in zip(array.shape, shape)
        )
    ):
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise InputError(f"{what} must have the shape ({wanted}), but has {array.shape}")
    if not np.isfinite(array).all():
        place = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0]) if array.ndim else ""
        raise InputError(f"{what} holds NaN or infinity" + (f" at index {place}" if place else ""))
    if array.dtype.kind == "c" and dtype is not complex:
        if array.imag.any():
            raise InputError(f"{what} must be real, but is complex")
        array = array.real
    if dtype is int and ((array != np.round(array + 0.0)) | (np.abs(array + 0.0) > 2**53)).any():
        raise InputError(f"{what} must hold whole numbers")
    return array.astype(dtype, copy=False)


def plugin_array(
    role: str, plugin: Plugin, args: tuple[object, ...], shape: tuple[int, ...], dtype: type = float
) -> np.ndarray:
    """Call a user's function and check the array that it returns."""
    result = call_plugin(role, plugin, *args)
    return as_array(f"the result of the {role} {name_of(plugin)}", result, shape, dtype)


def check_size(what: str, limit: float, *factors: int) -> None:
    """Refuse a size past a stated limit, before anything that large is allocated."""
    size = math.prod(int(factor) for factor in factors)
    if size > limit:
        raise InputError(f"{what} is {size:,}, past the limit of {int(limit):,}")


def read_only(array: np.ndarray) -> np.ndarray:
    """A view that cannot be written, for arrays that several receivers share."""
    view = array.view()
    view.flags.writeable = False
    return view
