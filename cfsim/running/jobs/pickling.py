"""Pickling a user's own functions and classes together with their code."""

import io
import marshal
import pickle
from types import CodeType
from typing import Any

import cloudpickle

PICKLING_ERRORS = (pickle.PicklingError, TypeError, ValueError, RuntimeError)


class ByValuePickler(cloudpickle.Pickler):
    """A pickler that stores the code of the user's functions and classes, and not just their names.

    It also lists in `visited` every object that it pickled, other than plain containers.
    """

    def __init__(self) -> None:
        self.file = io.BytesIO()
        self.visited: list[Any] = []
        super().__init__(self.file)

    def reducer_override(self, value: object) -> Any:
        # cloudpickle would drop a code object's file name, which error messages need.
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        self.visited.append(value)
        return super().reducer_override(value)

    def pack(self, value: object) -> bytes:
        """Pickle a value, and return the bytes."""
        self.dump(value)
        return self.file.getvalue()
