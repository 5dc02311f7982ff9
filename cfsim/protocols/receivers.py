"""The table of built-in receivers, and the `Receiver` class with which users add their own."""

from typing import TYPE_CHECKING, Any

from pydantic import Field, model_validator

from cfsim.detection.combining.plugin import UserCombiner
from cfsim.errors import InputError, Plugin, name_of, unknown
from cfsim.protocols.central_precoding import CentralDownlink
from cfsim.protocols.checked import PluginScheme, relays
from cfsim.protocols.level1 import Cellular, Level1
from cfsim.protocols.level2 import Level2
from cfsim.protocols.level3 import Level3
from cfsim.protocols.level4 import Level4
from cfsim.protocols.local_precoding import LocalDownlink
from cfsim.protocols.protocol import Protocol
from cfsim.protocols.scheme import Scheme
from cfsim.protocols.sequential import Sequential
from cfsim.protocols.team import TeamDownlink
from cfsim.settings import Settings, Whole

CELLULAR = "cellular-mmse"
SCHEMES: dict[str, Scheme] = {
    "L1-mr": Level1("mr"),
    "L1-mmse": Level1("mmse"),
    "L2-mr": Level2("mr"),
    "L2-mmse": Level2("mmse"),
    "L3-mr": Level3("mr"),
    "L3-mmse": Level3("mmse"),
    "L4-mr": Level4("mr"),
    "L4-mmse": Level4("mmse"),
    "L4-zf": Level4("zf"),
    "L4-rzf": Level4("rzf"),
    "L4-sic": Level4("sic"),
    "L4-pmmse": Level4("pmmse", clustered=True),
    "L4-sequential": Sequential("mmse"),
    "L2-lpmmse": Level2("lpmmse", clustered=True),
    "L3-lpmmse": Level3("lpmmse", clustered=True),
    "L2-mr-exact": Level2("mr", exact=True),
    "L3-mr-exact": Level3("mr", exact=True),
    "small-cells-strongest": Level1("mr", exact=True, cell="strongest"),
    "small-cells-best": Level1("mr", exact=True),
    CELLULAR: Cellular("mmse"),
    "DL-mmse": CentralDownlink("mmse"),
    "DL-pmmse": CentralDownlink("pmmse", clustered=True),
    "DL-lmmse": LocalDownlink("mmse"),
    "DL-lpmmse": LocalDownlink("lpmmse", clustered=True),
    "DL-mr": LocalDownlink("mr"),
    "DL-team": TeamDownlink("mmse"),
}
# The class of scheme for each `level` of a user's receiver.
WITH_COMBINER = {1: Level1, 2: Level2, 3: Level3, 4: Level4}
WITH_PRECODER = {2: LocalDownlink, 4: CentralDownlink}


class Receiver(Settings):
    """Your own algorithm: a `combiner`, a `precoder` or a whole `protocol`.

    Args:
        name: what the results call it. It cannot be a built-in receiver's.
        level: from 1 to 4. The combiner runs at each AP at Levels 1 to 3, and
            at the CPU at Level 4. A precoder runs at each AP at Level 2, and
            at the CPU at Level 4. None with a `protocol`.
        combiner: a function from what a node knows (`h_hat`, `C`, `E`,
            `power_mw`, `aps` and `serves`) to one combiner a column, in the
            shape of `h_hat`. None with a `protocol` or a `precoder`.
        protocol: an object of your own subclass of `Protocol`. None with a
            `level`.
        precoder: the same as a `combiner`, for the downlink. It gives the
            directions, and the power rule scales them. None for the uplink.
        clustered: whether a combiner or a precoder follows the clusters. An AP
            then works only for the UEs that it serves.
        sequential: whether a precoder of Level 2 sends what the APs before it
            have left undone, as "DL-team" does. Its size then matters.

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
    clustered: bool = False
    sequential: bool = False
    added_later = ("precoder", "clustered", "sequential")

    if not TYPE_CHECKING:

        def __init__(self, name: str, **options: Any) -> None:
            super().__init__(name=name, **options)

    @model_validator(mode="after")
    def _options_fit_together(self) -> "Receiver":
        options = "level", "combiner", "precoder", "protocol"
        given = {name for name in options if getattr(self, name) is not None}
        if given not in ({"level", "combiner"}, {"level", "precoder"}, {"protocol"}):
            raise InputError("give either level and combiner, level and precoder, or protocol")
        if self.precoder is not None and self.level not in WITH_PRECODER:
            raise InputError("a precoder needs level=4 to run at the CPU, or level=2 at each AP")
        if self.sequential and (self.precoder is None or self.level != 2):
            raise InputError("sequential=True needs a precoder, and level=2 to run it at each AP")
        protocol = self.protocol
        if protocol is not None:
            if self.clustered:
                raise InputError("for a protocol, set clustered = True in its class")
            if protocol.kind not in ("estimate", "data"):
                raise unknown(f"kind of {name_of(protocol)}", protocol.kind, ("estimate", "data"))
            required = ["finish"] if relays(protocol) else ["send", "finish"]
            for method in required:
                if getattr(type(protocol), method) is getattr(Protocol, method):
                    raise InputError(f"the protocol {name_of(protocol)} must define {method}")
            if relays(protocol) and protocol.merge is not None:
                raise InputError(f"in {name_of(protocol)}, relay takes the place of merge")
        return self


def receiver_name(receiver: str | Receiver) -> str:
    return receiver if isinstance(receiver, str) else receiver.name


def scheme_of(receiver: str | Receiver) -> Scheme:
    """Return the scheme of a built-in receiver's name, or build one for a user's `Receiver`."""
    if isinstance(receiver, str):
        return SCHEMES[receiver]
    if receiver.protocol is not None:
        return PluginScheme(clustered=bool(receiver.protocol.clustered), given=receiver.protocol)
    level, clustered = receiver.level, receiver.clustered
    assert level is not None
    if receiver.precoder is not None:
        cls = TeamDownlink if receiver.sequential else WITH_PRECODER[level]
        return cls(UserCombiner(receiver.precoder, "precoder", clustered), clustered)
    assert receiver.combiner is not None
    combiner = UserCombiner(receiver.combiner, "combiner", clustered, row_for_every_ue=level == 1)
    return WITH_COMBINER[level](combiner, clustered)
