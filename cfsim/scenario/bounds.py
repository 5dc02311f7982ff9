"""Where a receiver's expression for its SE is a proven bound. Elsewhere `se_bound` is empty."""

from cfsim.protocols.scheme import Scheme
from cfsim.radio.drop import Drop
from cfsim.radio.modulation import BITS
from cfsim.scenario.scenario import Scenario
from cfsim.scenario.simulation import ageing_of


def why_no_bound(scenario: Scenario, scheme: Scheme, drop: Drop) -> str | None:
    """None where it is proven. The paper's downlink ages only through its fronthaul."""
    hardware = scenario.hardware
    if scheme.downlink and scenario.frame is not None:
        return "under TDD, the UEs go by downlink pilots"
    if hardware.ue_evm or hardware.ap_evm or (hardware.phase_deg and scheme.downlink):
        return "they are for ideal radios"
    if not scheme.downlink and ageing_of(scenario, drop, downlink=False):
        return "they are for UEs that stand still"
    return scheme.why_no_bound(drop, scenario.estimator, BITS[scenario.modulation])
