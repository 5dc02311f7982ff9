"""Whether a receiver's formula for the SE is a proven bound. If it is not, `se_bound` is empty."""

from cfsim.protocols.scheme import Scheme
from cfsim.radio.drop import Drop
from cfsim.radio.modulation import BITS
from cfsim.scenario.scenario import Scenario
from cfsim.scenario.simulation import impairments_of


def why_no_bound(scenario: Scenario, scheme: Scheme, drop: Drop) -> str | None:
    """Return why a receiver's SE bound does not hold in this scenario, or None if it does."""
    if scenario.coding is not None:
        return "they are for ideal coding, and se is the goodput of real transport blocks"
    if scheme.downlink and scenario.frame is not None:
        return "under TDD, the UEs go by downlink pilots"
    for impairment in reversed(impairments_of(scenario, drop, scheme.downlink)):
        if reason := impairment.why_no_bound(scheme.downlink):
            return reason
    return scheme.why_no_bound(drop, scenario.estimator, BITS[scenario.modulation])
