"""The Scenario class, which holds and checks every option that decides a run's numbers."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from cfsim.detection.estimation import ESTIMATORS
from cfsim.detection.ldpc.settings import Ldpc, most_qam_bits
from cfsim.errors import InputError, Plugin, unknown
from cfsim.fronthaul.topologies.shapes import Star
from cfsim.fronthaul.topologies.topology import Fronthaul
from cfsim.protocols.receivers import (
    CELLULAR,
    SCHEMES,
    Receiver,
    receiver_name,
    scheme_of,
)
from cfsim.radio.allocation import pilots as pilot_rules
from cfsim.radio.amplifiers import AP_POWER_MW
from cfsim.radio.drop import Drop
from cfsim.radio.impairments.hardware import Hardware
from cfsim.radio.modulation import BITS
from cfsim.radio.nr import Nr, settings_of, symbols_down
from cfsim.radio.sites.area import Area
from cfsim.radio.sites.traced_site import TracedSite
from cfsim.scenario.blocks import BlocksHistory, rounded_up
from cfsim.scenario.overrides import apply_settings
from cfsim.settings import (
    Count,
    NonNegative,
    Positive,
    Settings,
    Several,
    Whole,
    as_array,
    check_size,
)

MAX_PAIRS = 200
MAX_DELAY_SPREAD_S = 1e-4
# The deployments whose sizes are known before a drop is drawn.
SizedDeployment = Area | Drop | TracedSite


class Scenario(Settings):
    """The site, fronthauls, receivers and radio options of a simulation.

    It holds everything that decides a run's numbers. Each pair of a fronthaul
    and a receiver is simulated as a network of its own, and all the networks
    see the same signals. L is the number of APs, and K the number of UEs.

    Args:
        deployment: where the APs and UEs are: an `Area`, a `Drop`, a list of
            drops, what `load_channels` returns, or a function from a random
            generator to a `Drop`.
        fronthauls: the topologies to compare, as a dict by name.
        receivers: the receivers to compare: built-in names, such as "L2-mr",
            "L4-sequential" or the downlink's "DL-mmse", or your own `Receiver`.
        tau_c: the channel uses in a coherence block.
        tau_p: the channel uses in a coherence block that carry pilots.
        drops: the placements to simulate. A single `Drop` is repeated with
            fresh fading. A list of drops makes its length the default.
        blocks: the coherence blocks that are measured in each drop.
        training_blocks: further blocks, in which APs learn their statistics.
        seed: the seed of every random draw.
        bandwidth_hz: the bandwidth in Hz. It sets the noise power and the
            length of a block.
        power_mw: the pilot power in mW, as one value or one for each UE.
        data_power_mw: the data power in mW, as one value or one for each UE.
            None means `power_mw`.
        power_control: lowers the data powers: `MaxMin`, `Fractional` or a
            function. None means full power.
        pilots: who gets which pilot: "random", "per-cell", "greedy",
            "greedy-small-cells", "user-centric", a list or a function. None
            means the drop's own, or else random.
        estimator: the channel estimator: "mmse", "ew-mmse", "ls", a function,
            "phase-aware", which knows the phase of each line of sight, or
            "perfect", which knows the true channels.
        serves: who serves whom, for the clustered receivers: an L x K matrix,
            or a function that gives one for each drop. None means that an AP
            serves the UEs whose strongest AP it is, and its strongest UE on
            each pilot.
        sic_order: the UEs in the order that "L4-sic" decodes them. None means
            0, 1, 2 and so on.
        carrier_hz: the carrier frequency in Hz, for the path loss of "office",
            "street" and the factories, and for channel ageing.
        frame: `Nr(...)` for a 5G carrier, which sets `tau_c`, `tau_p` and
            `bandwidth_hz`, and rounds `blocks` up to whole slots, or periods
            of TDD. None lays the blocks end to end, as the paper does.
        modulation: "gaussian", "qpsk", "16qam", "64qam" or "256qam".
        ap_power_mw: the most that an AP sends in the downlink, in mW, as a
            mean over the time that it sends.
        downlink_power: a function that divides the APs' power among the UEs.
            None means the rules of Demir, Björnson and Sanguinetti.
        speed_m_s: the UEs' speed in m/s. It ages the channel after its pilots:
            in the downlink, and under `Nr` in the uplink too.
        hardware: `Hardware(...)` for radios that are not ideal.
        coding: `Ldpc(...)` to decode NR's transport blocks, so that the SE is
            goodput. It needs `Nr`. None assumes an ideal code.
        delay_spread_s: the RMS delay spread in seconds, which correlates the
            fading of a slot's PRBs. It needs `Nr`. None makes them independent.
        turns: the groups of UEs that take equal turns on the carrier. UE k is
            in group k mod `turns`, and its SE is over all the time.

    Example:
        >>> from cfsim import Area, Scenario, Star, Stripe, run
        >>> scenario = Scenario(
        ...     deployment=Area(aps=4, ues=2, side_m=100),
        ...     fronthauls={"star": Star(), "stripe": Stripe()},
        ...     receivers=["L4-mmse"],
        ...     blocks=10,
        ... )
        >>> list(run(scenario, jobs=1).summary.fronthaul)
        ['star', 'stripe']
    """

    deployment: Any
    fronthauls: dict[str, Fronthaul] = Field(default={"star": Star()}, min_length=1)
    receivers: Several[Any] = ("L1-mmse", "L2-mmse", "L3-mmse", "L4-mmse")
    tau_c: Count = Field(default=200, le=100_000)
    tau_p: Count = Field(default=10, le=2_000)
    drops: Count = Field(default=1, le=100_000)
    blocks: Count = Field(default=1000, le=10_000_000)
    training_blocks: Count = Field(default=200, le=10_000_000)
    seed: Whole = Field(default=1, ge=0)
    bandwidth_hz: Positive = Field(default=20e6, ge=1, le=1e12)
    power_mw: Any = 100.0
    data_power_mw: Any = None
    power_control: Any = None
    pilots: Any = None
    estimator: Any = "mmse"
    serves: Any = None
    sic_order: Any = None
    carrier_hz: Positive = Field(default=3.5e9, ge=1e6, le=1e13)
    frame: Nr | None = None
    modulation: str = "gaussian"
    ap_power_mw: Positive = Field(default=AP_POWER_MW, le=1e9)
    downlink_power: Plugin | None = None
    speed_m_s: NonNegative = Field(default=0.0, le=1e4)
    hardware: Hardware = Hardware()
    coding: Ldpc | None = None
    delay_spread_s: NonNegative | None = None
    turns: Count = 1
    added_later = (
        "carrier_hz", "frame", "modulation", "ap_power_mw", "downlink_power", "speed_m_s",
        "hardware", "coding", "delay_spread_s", "turns",
    )  # fmt: skip
    _blocks_history: BlocksHistory = PrivateAttr()

    @field_validator("modulation")
    @classmethod
    def _modulation(cls, value: str) -> str:
        name = re.sub(r"qam(\d+)", r"\1qam", re.sub("[-_ ]", "", value.lower()))
        if name not in BITS:
            raise unknown("modulation", value, BITS)
        return name

    def replace(self, **changes: Any) -> "Scenario":
        """Return a checked copy of the scenario with some options changed.

        Under a new frame, `blocks` is rounded from the number that you gave.

        Args:
            **changes: the new values, by the options' names.

        Example:
            >>> from cfsim import Area, Nr, Scenario
            >>> wide = Scenario(deployment=Area(), frame=Nr(), blocks=100)
            >>> wide.blocks, wide.replace(frame=Nr(prbs=10)).blocks
            (273, 100)
        """
        if "blocks" in changes or "blocks" not in self.model_fields_set:
            return super().replace(**changes)
        copy = super().replace(blocks=self._blocks_history.given, **changes)
        copy._blocks_history = self._blocks_history.with_frame(copy.frame)
        return copy

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        if not hasattr(self, "_blocks_history"):  # Pickles up to release 1.2.0 lack it.
            self._blocks_history = BlocksHistory(self.blocks, self.blocks)

    def with_settings(self, settings: Mapping[str, Any]) -> "Scenario":
        """Return a copy of the scenario with options changed at any depth.

        Args:
            settings: the new values. A key is an option's name, and sets it
                wherever it occurs. Names in front narrow it down, as in
                "stripe.rate_bps". A value may be text with a unit.

        Example:
            >>> from cfsim import Area, Scenario
            >>> scenario = Scenario(deployment=Area())
            >>> slow = scenario.with_settings({"rate_bps": "10 Gbit/s"})
            >>> slow.fronthauls["star"].link.rate_bps
            10000000000.0
        """
        return apply_settings(self, settings)

    def pairs(self) -> list[tuple[str, str]]:
        """Return each network's (fronthaul name, receiver name), in the order of the results."""
        receivers = [receiver_name(receiver) for receiver in self.receivers]
        return [(fronthaul, receiver) for fronthaul in self.fronthauls for receiver in receivers]

    @field_validator("deployment")
    @classmethod
    def _deployment(cls, value: Any) -> Any:
        if isinstance(value, Sequence) and value and all(isinstance(item, Drop) for item in value):
            return tuple(value) if len(value) > 1 else value[0]
        if isinstance(value, type) or not (isinstance(value, SizedDeployment) or callable(value)):
            raise InputError(
                "it must be an Area(...), what load_drop or load_site returns, or a function "
                f"from a random generator to a Drop, but is {value!r:.60}"
            )
        return value

    @field_validator("fronthauls", mode="before")
    @classmethod
    def _fronthauls(cls, value: Any) -> Any:
        if not isinstance(value, Mapping) or not all(
            isinstance(item, Fronthaul) for item in value.values()
        ):
            raise InputError('it must be a dict of named fronthauls, such as {"star": Star()}')
        for name in value:
            _check_name(name)
        return value

    @field_validator("receivers", mode="before")
    @classmethod
    def _receivers(cls, value: Any) -> Any:
        receivers = [value] if isinstance(value, str | Receiver) else value
        if not isinstance(receivers, Sequence) or not receivers:
            raise InputError('it must be a list of one or more receivers, such as ["L4-mmse"]')
        names: list[str] = []
        for receiver in receivers:
            if not isinstance(receiver, Receiver) and str(receiver) not in SCHEMES:
                raise unknown("receiver", receiver, SCHEMES)
            name = receiver_name(receiver)
            _check_name(name)
            if name in names:
                raise InputError(f"the receiver {name!r} is listed twice")
            if isinstance(receiver, Receiver) and name in SCHEMES:
                raise InputError(f"{name!r} is a built-in receiver: give yours another name")
            names.append(name)
        return receivers

    @field_validator("hardware", mode="before")
    @classmethod
    def _none_is_ideal(cls, value: Any) -> Any:
        return Hardware() if value is None else value

    @field_validator("coding", mode="before")
    @classmethod
    def _coding(cls, value: Any) -> Any:
        if value is not None and not isinstance(value, Ldpc):
            raise InputError(f"it must be Ldpc(), Ldpc(mcs=10) or None, but is {value!r:.60}")
        return value

    @field_validator("delay_spread_s")
    @classmethod
    def _delay_spread(cls, value: float | None) -> float | None:
        if value is not None and value > MAX_DELAY_SPREAD_S:
            raise InputError(
                f"it is in seconds, and at most {MAX_DELAY_SPREAD_S:g}. For 30 ns, give 30e-9"
            )
        return value

    @field_validator("power_mw", "data_power_mw")
    @classmethod
    def _powers(cls, value: Any, info: ValidationInfo) -> Any:
        if value is None and info.field_name == "data_power_mw":
            return None
        power = as_array("the power", value)
        if power.ndim > 1 or (power < 0).any() or (power > 1e9).any():
            raise InputError(
                "it must be one power or one for each UE, from 0 to 1e9 mW, not in dBm"
            )
        return power if power.ndim else float(power)

    @field_validator("power_control")
    @classmethod
    def _power_control(cls, value: Any) -> Any:
        if value is not None and (isinstance(value, type) or not callable(value)):
            raise InputError('it must be None, MaxMin("L2-mr"), Fractional(-0.5) or a function')
        return value

    @field_validator("estimator")
    @classmethod
    def _estimator(cls, value: Any) -> Any:
        if not callable(value) and str(value) not in ESTIMATORS:
            raise unknown("estimator", value, ESTIMATORS)
        return value

    @field_validator("pilots")
    @classmethod
    def _pilots(cls, value: Any) -> Any:
        if isinstance(value, str) and value not in pilot_rules.RULES:
            raise unknown("pilot rule", value, pilot_rules.RULES)
        is_rule = value is None or isinstance(value, str) or callable(value)
        return value if is_rule else as_array("the pilots", value, (None,), int)

    @field_validator("serves")
    @classmethod
    def _serves(cls, value: Any) -> Any:
        if value is None or callable(value):
            return value
        return check_serves(as_array("serves", value, (None, None)))

    @field_validator("sic_order")
    @classmethod
    def _sic_order(cls, value: Any) -> Any:
        if value is None:
            return None
        order = as_array("sic_order", value, (None,), int)
        if sorted(order) != list(range(len(order))):
            raise InputError("it must list each UE, from 0, once")
        return order

    @model_validator(mode="after")
    def _consistent(self) -> "Scenario":
        """Fill in the options that follow from other options, and check that they all agree.

        The model is frozen, so the derived values are written straight to its `__dict__`.
        """
        if self.frame is not None:
            self._apply_frame(self.frame)
        self._check_coding()
        self._blocks_history = BlocksHistory(self.blocks, self.blocks).with_frame(self.frame)
        self.__dict__["blocks"] = rounded_up(self.blocks, self.frame)
        if self.tau_p >= self.tau_c:
            raise InputError(f"tau_p={self.tau_p} leaves no room for data in tau_c={self.tau_c}")
        check_size("fronthauls x receivers", MAX_PAIRS, len(self.fronthauls), len(self.receivers))
        if isinstance(self.deployment, tuple):
            loaded = len(self.deployment)
            if "drops" not in self.model_fields_set:
                self.__dict__["drops"] = loaded
            if self.drops > loaded:
                raise InputError(f"drops={self.drops} is more than the {loaded} that were loaded")
        for receiver in self.receivers:
            scheme_of(receiver).check_estimator(receiver_name(receiver), self.estimator)
        deployments = self.deployment if isinstance(self.deployment, tuple) else [self.deployment]
        for deployment in deployments:
            if isinstance(deployment, SizedDeployment):
                self.check_fits(deployment)
        return self

    def _check_coding(self) -> None:
        """Refuse coding and a delay spread where they cannot work."""
        if self.frame is None:
            if self.coding is not None:
                raise InputError("coding needs the slots of an NR carrier. Set frame=Nr()")
            if self.delay_spread_s is not None:
                raise InputError("delay_spread_s needs the PRBs of an NR carrier. Set frame=Nr()")
        if self.coding is None:
            return
        if self.modulation != "gaussian":
            raise InputError(
                f"modulation={self.modulation!r} contradicts coding, whose MCS sets each UE's "
                "modulation. Leave modulation out"
            )
        if "L4-sic" in self.receivers:
            raise InputError(
                "L4-sic cannot be used with coding, since it cancels symbols that may not have "
                "decoded. Use L4-mmse, or leave coding out"
            )

    def _apply_frame(self, frame: Nr) -> None:
        """Set `tau_c`, `tau_p` and `bandwidth_hz` from the frame, and refuse what it rules out."""
        downlinks = downlink_names(self)
        if downlinks and not any(symbols_down(frame)):
            lacks = f"tdd={frame.tdd!r} has no" if frame.tdd else "Nr has no tdd, so no"
            raise InputError(
                f"{downlinks[0]} is a downlink, but the frame {lacks} downlink symbols. "
                'Give it some, as in Nr(tdd="DDDSU")'
            )
        for option, value in settings_of(frame).items():
            if option in self.model_fields_set and getattr(self, option) != value:
                raise InputError(
                    f"{option}={getattr(self, option):g} contradicts the frame, which makes it "
                    f"{value:.10g}. Leave {option} out"
                )
            self.__dict__[option] = value

    def check_fits(self, drop: SizedDeployment) -> None:
        """Raise `InputError` if an option does not suit this deployment, or is too large for it."""
        L, N, K = shape_of(drop)
        if self.turns > K:
            raise InputError(f"turns={self.turns} is more than the {K} UEs, who must have one each")
        ues_at_once = math.ceil(K / self.turns)
        check_size("APs x antennas x tau_c", 20_000_000, L, N, self.tau_c)
        check_size("UEs x tau_c", 2_000_000, ues_at_once, self.tau_c)
        check_size("APs x tau_p x antennas^2", 20_000_000, L, self.tau_p, N, N)
        for option in ("power_mw", "data_power_mw", "pilots", "sic_order", "serves"):
            if isinstance(getattr(self, option), np.ndarray):
                as_array(option, getattr(self, option), (L, K) if option == "serves" else (K,))
        for receiver in self.receivers:
            scheme_of(receiver).check_training(
                receiver_name(receiver), L, N, ues_at_once, self.training_blocks
            )
        pilot = getattr(drop, "pilot", None) if self.pilots is None else self.pilots
        if isinstance(pilot, np.ndarray):
            check_pilots(pilot, self.tau_p)
        has_channels = isinstance(drop, TracedSite) or getattr(drop, "channels", None) is not None
        if has_channels and self.speed_m_s and downlink_names(self):
            raise InputError(
                "speed_m_s cannot age given channels, since ageing needs a fresh draw of each. "
                "Leave it out, or use a drop with R"
            )
        if has_channels and self.delay_spread_s is not None:
            raise InputError(
                "delay_spread_s cannot change given channels, whose blocks have their own "
                "correlation. Leave it out, or use a drop with R"
            )
        if self.coding and isinstance(self.coding.mcs, tuple) and len(self.coding.mcs) != K:
            raise InputError(f"mcs lists {len(self.coding.mcs)} indices, but there are {K} UEs")
        has_cells = drop.cells if isinstance(drop, Area) else getattr(drop, "cellular", None)
        if CELLULAR in self.receivers and not has_cells:
            raise InputError(f"{CELLULAR} needs base stations, as in Area(cells=4)")


def downlink_names(scenario: Scenario) -> list[str]:
    """Return the names of a scenario's receivers that simulate the downlink."""
    return [
        receiver_name(receiver) for receiver in scenario.receivers if scheme_of(receiver).downlink
    ]


def qam_bits_of(scenario: Scenario) -> int:
    """Return the most bits that a symbol may have, or 0 for Gaussian symbols.

    Symbols that cross the fronthaul as bits have this size, whichever MCS a UE gets.
    """
    return BITS[scenario.modulation] if scenario.coding is None else most_qam_bits(scenario.coding)


def blocks_of_earlier_releases(scenario: Scenario) -> int:
    """Return the `blocks` that releases up to 1.2.0 ran for a scenario built in the same steps."""
    return scenario._blocks_history.compounded


def shape_of(deployment: SizedDeployment) -> tuple[int, int, int]:
    """Return the number of APs, the most antennas that an AP has, and the number of UEs."""
    if isinstance(deployment, TracedSite):
        _, L, N, K = deployment.channels.shape
        return L, N, K
    return deployment.aps, int(np.max(deployment.antennas)), deployment.ues


def check_serves(serves: np.ndarray) -> np.ndarray:
    """Check that an L x K matrix of who serves whom gives each UE an AP. Return it as booleans."""
    if not np.isin(serves, (0, 1)).all():
        raise InputError("it must hold only True and False")
    if not serves.any(axis=0).all():
        raise InputError(f"no AP serves UE {serves.any(axis=0).argmin()}")
    return serves.astype(bool)


def check_pilots(pilot: np.ndarray, tau_p: int) -> None:
    """Raise `InputError` unless each UE's pilot index is from 0 to `tau_p` - 1."""
    wrong = (pilot < 0) | (pilot >= tau_p)
    if wrong.any():
        ue = wrong.argmax()
        raise InputError(
            f"UE {ue} has pilot {pilot[ue]}, but tau_p={tau_p} gives the pilots 0 to {tau_p - 1}"
        )


def _check_name(name: object) -> None:
    """Refuse a fronthaul's or receiver's name that is blank, too long or not printable."""
    # These Unicode categories are the control characters and the surrogates.
    printable = isinstance(name, str) and not any(
        unicodedata.category(character) in ("Cc", "Cs") for character in name
    )
    if not printable or not 0 < len(str(name)) <= 200 or not str(name).strip():
        raise InputError(
            f"a name must be 1 to 200 characters of text on one line, not {name!r:.60}"
        )
