"""Receivers by name, and the protocol behind each."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from pydantic import Field, model_validator

from cfsim.detection.bounds import Averages, Scheme
from cfsim.errors import InputError, Plugin, name_of, unknown
from cfsim.protocols.checked import Checked
from cfsim.protocols.level1 import Level1
from cfsim.protocols.level2 import Level2
from cfsim.protocols.level3 import Level3
from cfsim.protocols.level4 import Level4
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.sequential import Sequential
from cfsim.protocols.sequential_slots import SlotSequential
from cfsim.radio.frame import Nr
from cfsim.settings import Settings, Whole

CELLULAR, SEQUENTIAL = "cellular-mmse", "L4-sequential"
SCHEMES = {
    **{
        f"L{level}-{kind}": Scheme(level, kind) for level in (1, 2, 3, 4) for kind in ("mr", "mmse")
    },
    **{f"L4-{kind}": Scheme(4, kind) for kind in ("zf", "rzf", "sic", "pmmse")},
    SEQUENTIAL: Scheme(4, "mmse"),
    **{f"L{level}-lpmmse": Scheme(level, "lpmmse") for level in (2, 3)},
    **{f"L{level}-mr-exact": Scheme(level, "mr", exact=True) for level in (2, 3)},
    **{f"small-cells-{cell}": Scheme(1, "mr", True, cell) for cell in ("strongest", "best")},
    CELLULAR: Scheme(1, "mmse", cell="given"),
    "DL-mmse": Scheme(4, "mmse", downlink=True),
    "DL-pmmse": Scheme(4, "pmmse", downlink=True),
    "DL-lmmse": Scheme(2, "mmse", downlink=True),
    "DL-lpmmse": Scheme(2, "lpmmse", downlink=True),
    "DL-mr": Scheme(2, "mr", downlink=True),
}


class Receiver(Settings):
    """Your own algorithm: a `combiner`, a `precoder` or a whole `protocol`.

    Args:
        name: what the results call it. It cannot be a built-in receiver's.
        level: from 1 to 4. The combiner runs at each AP at Levels 1 to 3, and
            at the CPU at Level 4. A precoder runs at each AP at Level 2, and
            at the CPU at Level 4. None with a `protocol`.
        combiner: a function from what a node knows (`h_hat`, `C`, `E` and
            `power_mw`) to one combiner a column, in the shape of `h_hat`. None
            with a `protocol` or a `precoder`.
        protocol: an object of your own subclass of `Protocol`. None with a
            `level`.
        precoder: the same as a `combiner`, for the downlink. It gives the
            directions, and the power rule scales them. None for the uplink.

    Example:
        >>> from cfsim import Area, Receiver, Scenario
        >>> def matched(known):
        ...     return known.h_hat
        >>> mine = Receiver("mine", level=4, combiner=matched)
        >>> both = Scenario(deployment=Area(), receivers=["L4-mmse", mine])
    """

    name: str = Field(min_length=1, max_length=200, kw_only=False)
    level: Whole | None = Field(default=None, ge=1, le=4)
    combiner: Plugin | None = None
    protocol: Protocol | None = None
    precoder: Plugin | None = None
    added_later = ("precoder",)

    if not TYPE_CHECKING:

        def __init__(self, name: str, **options: Any) -> None:
            super().__init__(name=name, **options)

    @model_validator(mode="after")
    def _one_kind(self) -> "Receiver":
        given = {name for name, value in self if value is not None and name != "name"}
        if given not in ({"level", "combiner"}, {"level", "precoder"}, {"protocol"}):
            raise InputError("give either level and combiner, level and precoder, or protocol")
        if self.precoder is not None and self.level not in (2, 4):
            raise InputError("a precoder needs level=4 to run at the CPU, or level=2 at each AP")
        protocol = self.protocol
        if protocol is not None:
            if protocol.kind not in ("estimate", "data"):
                raise unknown(f"kind of {name_of(protocol)}", protocol.kind, ("estimate", "data"))
            for method in ("send", "finish"):
                if getattr(type(protocol), method) is getattr(Protocol, method):
                    raise InputError(f"the protocol {name_of(protocol)} must define {method}")
        return self


def receiver_name(receiver: str | Receiver) -> str:
    return receiver if isinstance(receiver, str) else receiver.name


def scheme_of(receiver: str | Receiver) -> Scheme | None:
    """What its bound is computed from. A user's protocol has none."""
    if isinstance(receiver, str):
        return SCHEMES[receiver]
    if receiver.level is not None and receiver.combiner is not None:
        return Scheme(receiver.level, _ByIdentity(receiver.combiner, "combiner"))
    if receiver.level is not None and receiver.precoder is not None:
        return Scheme(receiver.level, _ByIdentity(receiver.precoder, "precoder"), downlink=True)
    return None


def is_downlink(receiver: str | Receiver) -> bool:
    scheme = scheme_of(receiver)
    return scheme is not None and scheme.downlink


class _ByIdentity:
    """A user's combiner as a key, whether or not it can be hashed."""

    def __init__(self, function: Plugin, role: str) -> None:
        self.__wrapped__, self.__qualname__, self.role = function, name_of(function), role

    def __call__(self, known: object) -> object:
        return self.__wrapped__(known)

    def __hash__(self) -> int:
        return id(self.__wrapped__)

    def __eq__(self, other: object) -> bool:
        return getattr(other, "__wrapped__", None) is self.__wrapped__


def make_protocol(receiver: str | Receiver, training: Averages, frame: Nr | None) -> Protocol:
    scheme = scheme_of(receiver)
    if scheme is None:
        assert isinstance(receiver, Receiver) and receiver.protocol is not None
        return Checked(receiver.protocol)
    if receiver == SEQUENTIAL:
        toolkit = training.toolkit
        return Sequential(toolkit) if frame is None else SlotSequential(toolkit, frame.prbs)
    if scheme.level == 4:
        return Level4(scheme, training.toolkit)
    levels: dict[int, Callable[[Scheme, Averages], Protocol]] = {1: Level1, 2: Level2, 3: Level3}
    return levels[scheme.level](scheme, training)
