"""The routes of a routing period, as sequential precoding sees them: as steps of its residual."""

from collections import defaultdict

import numpy as np

from cfsim.detection.precoding.team import Routes, Step
from cfsim.fronthaul.topologies.routes import Failed
from cfsim.network.schedule.association import Association


def routes_of(association: Association, failed: Failed = frozenset(), aps: int = -1) -> Routes:
    """For the APs in a bit mask, or for all."""
    parents, own = association.router.parents(failed), defaultdict[str, int](int)
    own |= {node: bit & aps for node, bit in association.own.items()}
    beyond = own.copy()  # with the node itself
    for node, above in reversed(parents.items()):
        beyond[above] |= beyond[node]
    cpus = [cpu for cpu in association.router.cpus if beyond[cpu]]
    steps = [Step(beyond[cpu], 0) for cpu in cpus]
    for node, above in parents.items():
        passed_on = beyond[above] & ~own[above]
        if beyond[node] not in (0, passed_on):
            steps.append(Step(beyond[node], passed_on))
        if own[node]:
            steps.append(Step(beyond[node] & ~own[node], beyond[node], own[node].bit_length() - 1))
    ues = [
        (beyond[cpu], tuple(np.flatnonzero(association.needs[cpu].ues).tolist())) for cpu in cpus
    ]
    return Routes(tuple(steps), tuple(ues))
