"""A plug-in's garbage must not pile up, in any of the passes that call it."""

import weakref

import pytest

from cfsim import Area, Receiver, Scenario, run

BLOCKS, LARGEST_BATCH = 200, 32


class Cycle:
    def __init__(self):
        self.itself = self


@pytest.mark.parametrize(
    ("role", "level", "bounds_only"),
    [("combiner", 3, False), ("combiner", 4, True), ("precoder", 2, False)],
    ids=["training", "bounds only", "the downlink's look ahead"],
)
def test_cycles_are_freed_as_the_blocks_go_by(role, level, bounds_only):
    alive, counts = weakref.WeakSet(), []

    def untidy(known):
        alive.add(Cycle())
        counts.append(len(alive))
        return known.h_hat

    scenario = Scenario(
        deployment=Area(aps=1, ues=2, side_m=100),
        receivers=[Receiver("untidy", level=level, **{role: untidy})],
        blocks=BLOCKS,
        training_blocks=BLOCKS,
    )
    run(scenario, bounds_only=bounds_only)
    assert len(counts) >= BLOCKS
    assert max(counts) <= 2 * LARGEST_BATCH
