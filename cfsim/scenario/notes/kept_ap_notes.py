"""Notes on the APs that `keep_aps` keeps, and on the outages that go with the others."""

from collections.abc import Iterator

from cfsim.files.wording import listing
from cfsim.notes import Note
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.scenario import Scenario


def kept_ap_notes(scenario: Scenario, first: Prepared) -> Iterator[Note]:
    """Yield the notes on a site that keeps only some of its APs. `first` is the prepared drop 0."""
    if first.positions is None:
        return
    names = list(first.drop.ap_names or ())
    yield Note(
        "aps-kept",
        f"Of the {len(first.positions.names)} APs, keep_aps keeps {listing(names)}. A run's tables "
        "number them from 0, in that order.",
        names=names,
    )
    for name, fronthaul in scenario.fronthauls.items():
        if count := len(list(fronthaul.outages)) - len(first.routers[name].graph.graph["outages"]):
            yield Note(
                "outage-of-removed-ap",
                f"On {name}, {count} outage(s) have no effect, since keep_aps removes their place.",
                fronthaul=name,
                outages=count,
            )
