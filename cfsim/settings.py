"""The base class of all settings objects, such as `Link`, and the checks of users' arrays."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeVar, get_args

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, PrivateAttr, ValidationError

from cfsim.errors import InputError, Plugin, call_plugin, name_of, unknown
from cfsim.help_text import Documented

S = TypeVar("S", bound="Settings")
T = TypeVar("T")
# A plug-in's result may exceed a limit by this factor, since it may use single precision.
ROUNDING = 1 + 1e-5


def _refuse_bool(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {value}")
    return value


Number = Annotated[float, BeforeValidator(_refuse_bool)]
Whole = Annotated[int, BeforeValidator(_refuse_bool)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[Whole, Field(ge=1)]
# Users give a list, which is stored as a tuple. A type checker must not mark the list as wrong.
if TYPE_CHECKING:
    Several = Sequence[T]
else:
    Several = tuple[T, ...]


class Settings(Documented):
    """An immutable set of keyword options, which raises InputError if any of them is invalid.

    A subclass that takes its first option by position marks that field `kw_only=False`, and hides
    its `__init__` from type checkers. Editors then list every field, and not just `**options`.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True
    )

    # Options that release 1.0.0 lacked. While at their defaults they are left out of run.json and
    # of the repr, so that a scenario still matches the results that were stored of it.
    added_later: ClassVar[tuple[str, ...]] = ()
    _notes: tuple[str, ...] = PrivateAttr(())  # see `with_notes`

    def __init__(self, *positional: object, **options: Any) -> None:
        cls = type(self)
        if positional:
            example = next(iter(cls.model_fields))
            raise InputError(f"{cls.__name__} takes its options by name, as in {example}=...")
        for option in options:
            if option not in cls.model_fields:
                raise unknown(f"{cls.__name__} option", option, cls.model_fields)
        try:
            super().__init__(**options)
        except ValidationError as error:
            raise InputError(_error_message(cls, error)) from None

    def replace(self: S, **changes: Any) -> S:
        """Return a copy with some options changed, and check it.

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
        """Restore a pickled object. Options that an earlier release lacked get their defaults."""
        super().__setstate__(state)
        for name, field in type(self).model_fields.items():
            self.__dict__.setdefault(name, field.default)

    def __repr_args__(self) -> Iterable[tuple[str, Any]]:
        return recorded_options(self).items()


def with_notes(loaded: T, notes: Iterable[str]) -> T:
    """Attach notes on how a file was read to the object that was loaded from it, and return it.

    Every run that uses the object prints these notes.
    """
    loaded._notes = (*notes_on(loaded), *notes)  # type: ignore[attr-defined]
    return loaded


def notes_on(loaded: object) -> tuple[str, ...]:
    """Return the notes that `with_notes` attached to an object, if any."""
    return getattr(loaded, "_notes", ())


def recorded_options(settings: Settings) -> dict[str, Any]:
    """Return the options that run.json and the repr show of a settings object.

    Options that are listed in `added_later` are left out while they have their defaults.
    """
    return {
        name: getattr(settings, name)
        for name, field in type(settings).model_fields.items()
        if name not in settings.added_later or getattr(settings, name) != field.default
    }


def _error_message(cls: type[Settings], error: ValidationError) -> str:
    """Reword pydantic's first validation error as a sentence that names the class and option."""
    first = error.errors()[0]
    option = str(first["loc"][0]) if first["loc"] else ""
    where = f"{cls.__name__}({option}=...)" if option else cls.__name__
    if first["type"] == "missing":
        return f"{cls.__name__} needs the option {option}"
    if first["type"] == "value_error":
        return f"{where}: {first['ctx']['error']}"
    if first["type"] == "literal_error":
        choices = get_args(cls.model_fields[option].annotation)
        return f"{where}: {unknown('value', first['input'], choices)}"
    wanted = first["msg"].removeprefix("Input ")
    return f"{where}: {wanted}, but is {first['input']!r:.80}"


def as_array(
    what: str, value: object, shape: tuple[int | None, ...] | None = None, dtype: type = float
) -> np.ndarray:
    """Convert a user's value to a finite array of this shape and dtype, or raise InputError.

    `what` names the value in the error. A None in `shape` allows any length above zero.
    """
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{what} must be a regular array of numbers") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{what} must hold numbers, but is {value!r:.60}")
    if shape is not None and not _has_shape(array, shape):
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise InputError(f"{what} must have the shape ({wanted}), but has {array.shape}")
    if not np.isfinite(array).all():
        place = ""
        if array.ndim:
            index = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
            place = f" at index {index}"
        raise InputError(f"{what} holds NaN or infinity{place}")
    if array.dtype.kind == "c" and dtype is not complex:
        if array.imag.any():
            raise InputError(f"{what} must be real, but is complex")
        array = array.real
    if dtype is int and ((array != np.round(array + 0.0)) | (np.abs(array + 0.0) > 2**53)).any():
        raise InputError(f"{what} must hold whole numbers")
    return array.astype(dtype, copy=False)


def _has_shape(array: np.ndarray, shape: tuple[int | None, ...]) -> bool:
    return array.ndim == len(shape) and all(
        length > 0 if wanted is None else length == wanted
        for length, wanted in zip(array.shape, shape)
    )


def plugin_array(
    role: str, plugin: Plugin, args: tuple[object, ...], shape: tuple[int, ...], dtype: type = float
) -> np.ndarray:
    """Call a user's function and check the array that it returns."""
    result = call_plugin(role, plugin, *args)
    return as_array(f"the result of the {role} {name_of(plugin)}", result, shape, dtype)


def check_size(what: str, limit: float, *factors: int) -> None:
    """Raise InputError if the product of `factors` exceeds `limit`.

    Call this before allocating anything of that size. `what` names the size in the error.
    """
    size = math.prod(int(factor) for factor in factors)
    if size > limit:
        raise InputError(f"{what} is {size:,}, past the limit of {int(limit):,}")


def read_only(array: np.ndarray) -> np.ndarray:
    """Return a view that cannot be written to, for an array that several receivers use."""
    view = array.view()
    view.flags.writeable = False
    return view
