"""The options of channel coding."""

from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import field_validator, model_validator

from cfsim.detection.ldpc.mcs import Mcs, mcs_table
from cfsim.errors import InputError
from cfsim.settings import Positive, Settings, Whole, as_array

LOWEST_TARGET_BLER = 1e-6


class Ldpc(Settings):
    """NR's transport blocks with LDPC codes, so that the SE is decoded goodput.

    Each UE sends one transport block in each slot of its direction, with one
    layer and no retransmission.

    Args:
        mcs: the index of the modulation and coding scheme (MCS), as one value
            or one for each UE. None chooses one for each UE, network and drop.
        table: the MCS table of TS 38.214: 1 goes up to 64-QAM, 2 up to
            256-QAM, and 3 has very low rates.
        target_bler: the block error rate that a chosen MCS should not exceed.

    Example:
        >>> from cfsim import Area, Ldpc, Nr, Scenario, run
        >>> scenario = Scenario(
        ...     deployment=Area(aps=4, ues=2, side_m=100),
        ...     frame=Nr(prbs=4),
        ...     coding=Ldpc(mcs=10),
        ...     receivers=["L4-mmse"],
        ...     blocks=40,
        ... )
        >>> run(scenario, jobs=1).se.transport_blocks.tolist()
        [10.0, 10.0]
    """

    mcs: Any = None
    table: Whole = 2
    target_bler: Positive = 0.1

    if TYPE_CHECKING:

        def __init__(self, mcs: Any = None, table: int = 2, target_bler: float = 0.1) -> None: ...

    else:

        def __init__(
            self, mcs: Any = None, table: int = 2, target_bler: float = 0.1, **others: Any
        ) -> None:
            super().__init__(mcs=mcs, table=table, target_bler=target_bler, **others)

    @field_validator("mcs")
    @classmethod
    def _indices(cls, value: Any) -> int | tuple[int, ...] | None:
        if value is None:
            return None
        indices = as_array("mcs", value, dtype=int)
        if indices.ndim > 1 or not indices.size or np.asarray(value).dtype == bool:
            raise InputError("it must be one index, a list with one for each UE, or None")
        return tuple(indices.tolist()) if indices.ndim else int(indices)

    @field_validator("table")
    @classmethod
    def _table(cls, value: int) -> int:
        if value not in (1, 2, 3):
            raise InputError(f"it must be 1, 2 or 3, but is {value}")
        return value

    @field_validator("target_bler")
    @classmethod
    def _target(cls, value: float) -> float:
        if value >= 1:
            raise InputError(f"it is a fraction below 1: for {value:g}%, give {value / 100:g}")
        if value < LOWEST_TARGET_BLER:
            raise InputError(f"it must be at least {LOWEST_TARGET_BLER:g}, but is {value:g}")
        return value

    @model_validator(mode="after")
    def _in_table(self) -> "Ldpc":
        highest = len(mcs_table(self.table)) - 1
        for index in np.ravel(() if self.mcs is None else self.mcs):
            if not 0 <= index <= highest:
                raise InputError(
                    f"MCS table {self.table} has the indices 0 to {highest}, not {index}"
                )
        return self


def fixed_mcs(coding: Ldpc, ues: int) -> list[Mcs] | None:
    """Return each UE's MCS, or None if link adaptation is to choose them."""
    if coding.mcs is None:
        return None
    return [mcs_table(coding.table)[index] for index in np.broadcast_to(coding.mcs, ues)]


def most_qam_bits(coding: Ldpc) -> int:
    """Return the bits in a symbol of the highest modulation that these options allow."""
    table = mcs_table(coding.table)
    highest = len(table) - 1 if coding.mcs is None else int(np.max(coding.mcs))
    return table[highest].qam_bits
