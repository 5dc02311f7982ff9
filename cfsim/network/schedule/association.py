"""Which APs and which CPU work for each UE, for one receiver on one fronthaul."""

import numpy as np

from cfsim.fronthaul.bundle import Need
from cfsim.fronthaul.masks import flags_of, mask_of
from cfsim.fronthaul.topologies.routes import Router
from cfsim.protocols.scheme import Scheme
from cfsim.radio.config import RadioConfig


class Association:
    """An AP's `home` is its nearest CPU, and a UE's `master` is the home of its strongest AP.

    `serves` is (L, K). `own` has the bit of each AP that uses the fronthaul, and `homed` each
    CPU's such APs.
    """

    def __init__(self, radio: RadioConfig, router: Router, scheme: Scheme, cooperate: bool) -> None:
        drop, self.router = radio.drop, router
        self.aps = [f"ap{ap}" for ap in range(drop.aps)]
        self.home = np.array([router.home[ap] for ap in self.aps])
        self.serves = scheme.serves(radio)
        self.master = self.home[np.where(self.serves, drop.gain, -1).argmax(axis=0)]
        if not cooperate:
            self.serves = self.serves & (self.home[:, None] == self.master)
        elif scheme.one_cpu:
            self.master = np.full(drop.ues, router.cpus[0])
        sends = self.serves.any(axis=1) & bool(scheme.kinds)
        self.own = {self.aps[ap]: 1 << ap for ap in np.flatnonzero(sends).tolist()}
        self.needs = {cpu: self.need([cpu]) for cpu in router.cpus}
        self.homed = {cpu: mask_of((self.home == cpu) & sends) for cpu in router.cpus}
        # The other CPUs that need something from each CPU's APs.
        self.targets = {
            cpu: [to for to in router.cpus if to != cpu and self.needs[to].aps & self.homed[cpu]]
            for cpu in router.cpus
        }

    def need(self, cpus: list[str]) -> Need:
        ues = np.isin(self.master, cpus)
        return Need(ues, mask_of(np.asarray(self.serves[:, ues].any(axis=1))))

    def ues_of(self, aps: int) -> np.ndarray:
        """Flags for the UEs that any of the APs in a bit mask serves."""
        return np.asarray(self.serves[flags_of(aps, len(self.serves))].any(axis=0))

    def sources(self, cpu: str) -> list[str]:
        """The other CPUs whose APs this one needs."""
        return [other for other, targets in self.targets.items() if cpu in targets]
