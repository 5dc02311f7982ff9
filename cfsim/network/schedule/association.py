"""Which APs and which CPU work for each UE, for one receiver on one fronthaul."""

import copy

import numpy as np

from cfsim.fronthaul.bundle import Selection
from cfsim.fronthaul.masks import ApBitMask, flags_of, mask_of
from cfsim.fronthaul.topologies.routes import Router
from cfsim.protocols.scheme import Scheme
from cfsim.radio.config import RadioConfig


class Association:
    """The assignment of UEs to APs, and of both to CPUs.

    Attributes:
        ap_names: the node name of each AP, such as "ap3".
        serves: (L, K), whether AP l works for UE k.
        home: (L,), each AP's nearest CPU.
        master: (K,), the CPU that decodes or precodes for each UE. It is the home of the UE's
            strongest AP.
        ap_bit: the bit of each AP that uses the fronthaul, by its node name.
        senders: a bit mask of all those APs.
        senders_at: for each CPU, a bit mask of the senders whose home it is.
        needs: for each CPU, its UEs and the APs that serve them.
        targets: for each CPU, the other CPUs that need something from its APs.
    """

    def __init__(self, radio: RadioConfig, router: Router, scheme: Scheme, cooperate: bool) -> None:
        drop, cpus = radio.drop, router.cpus
        self.router = router
        self.ap_names = [f"ap{ap}" for ap in range(drop.aps)]
        self.home = np.array([router.home[ap] for ap in self.ap_names])
        self.serves = scheme.serves(radio)
        self.master = self.home[np.where(self.serves, drop.gain, -1).argmax(axis=0)]
        if not cooperate:
            self.serves = self.serves & (self.home[:, None] == self.master)
        elif scheme.one_cpu:
            self.master = np.full(drop.ues, cpus[0])
        sends = np.asarray(self.serves.any(axis=1)) & bool(scheme.kinds)
        self.ap_bit = {self.ap_names[ap]: 1 << ap for ap in np.flatnonzero(sends).tolist()}
        self.senders = mask_of(sends)
        self.senders_at = {cpu: mask_of((self.home == cpu) & sends) for cpu in cpus}
        self.needs = {cpu: self.need([cpu]) for cpu in cpus}
        self.targets = {
            cpu: [
                other
                for other in cpus
                if other != cpu and self.needs[other].aps & self.senders_at[cpu]
            ]
            for cpu in cpus
        }

    def need(self, cpus: list[str]) -> Selection:
        """Return the UEs of these CPUs, and the APs that serve any of them."""
        ues = np.isin(self.master, cpus)
        return Selection(ues, mask_of(np.asarray(self.serves[:, ues].any(axis=1))))

    def ues_of(self, aps: ApBitMask) -> np.ndarray:
        """Return a flag for each UE that any of the APs in a bit mask serves."""
        return np.asarray(self.serves[flags_of(aps, len(self.serves))].any(axis=0))

    def sources(self, cpu: str) -> list[str]:
        """Return the other CPUs whose APs this CPU needs."""
        return [other for other, targets in self.targets.items() if cpu in targets]

    def on_routes(self, router: Router) -> "Association":
        """Return the same assignment with another router, which must have the same CPUs."""
        association = copy.copy(self)
        association.router = router
        return association
