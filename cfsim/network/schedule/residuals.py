"""The routes of a routing period, in the form that sequential (team MMSE) precoding needs.

That precoder passes a residual from AP to AP: the part of the UEs' symbols that the APs so far have
not yet delivered.
"""

import numpy as np

from cfsim.detection.precoding.team import Routes, Step
from cfsim.fronthaul.masks import ALL_APS, ApBitMask
from cfsim.fronthaul.topologies.routes import Failed
from cfsim.network.schedule.association import Association


def routes_of(
    association: Association, failed: Failed = frozenset(), aps: ApBitMask = ALL_APS
) -> Routes:
    """Return the steps that the residual takes from the CPUs to the APs in a bit mask."""
    router = association.router
    aps &= association.senders
    beyond = {node: mask & aps for node, mask in router.aps_beyond(failed).items()}
    cpus = [cpu for cpu in router.cpus if beyond[cpu]]
    steps = [Step(beyond[cpu], 0) for cpu in cpus]
    for node, parent in router.parents(failed).items():
        passed_on = beyond[parent] & ~association.ap_bit.get(parent, 0)
        if beyond[node] not in (0, passed_on):  # the route branches at the parent
            steps.append(Step(beyond[node], passed_on))
        if bit := association.ap_bit.get(node, 0) & aps:
            steps.append(Step(beyond[node] & ~bit, beyond[node], bit.bit_length() - 1))
    ues = [
        (beyond[cpu], tuple(np.flatnonzero(association.needs[cpu].ues).tolist())) for cpu in cpus
    ]
    return Routes(tuple(steps), tuple(ues))
