"""What TDD, ageing and imperfect radios cost, on 273 PRBs with 100 x 4 and 40 UEs."""

from collections.abc import Iterator
from functools import partial

from measure import Row, cli_run, ratio, seconds

import cfsim
from cfsim import Area, Hardware, Nr, Scenario

PRBS = 273
REAL = {"speed_m_s": 3, "hardware": Hardware(ue_evm=0.035, ap_evm=0.035, phase_deg=5)}


def slot_s(receiver: str, **options: object) -> float:
    """The cost of one more period of DDDSU, over its slots that go the receiver's way."""
    scenario = Scenario(deployment=Area(), frame=Nr(tdd="DDDSU"), receivers=[receiver], **options)
    cfsim.run(scenario.replace(frame=Nr(prbs=2, tdd="DU"), blocks=1, training_blocks=1))  # compiles
    slots, periods = (3 + 10 / 14, 1) if receiver.startswith("DL") else (1, 3)
    runs = (scenario.replace(blocks=5 * PRBS * n, training_blocks=8) for n in (1, 1 + periods))
    short, long = (seconds(partial(cfsim.run, one, jobs=1)) for one in runs)
    return (long - short) / (periods * slots)


def megabytes(periods: int) -> float:
    settings = "frame=Nr(tdd=DDDSU)", "tau_c=168", "tau_p=12", "bandwidth_hz=98.28M"
    settings += "receivers=[L3-mmse,L4-mmse,DL-mmse,DL-lmmse]", "speed_m_s=3"
    settings += "ue_evm=3.5%", "ap_evm=3.5%", "phase_deg=5"
    flags = [word for setting in settings for word in ("--set", setting)]
    flags += ["--drops", 1, "--blocks", 5 * PRBS * periods, "--jobs", 1, "--no-plots"]
    return cli_run("star", *flags).megabytes


def tdd() -> Iterator[Row]:
    for down, up in [("DL-mmse", "L4-mmse"), ("DL-lmmse", "L2-mmse")]:
        ours, theirs = partial(slot_s, down), partial(slot_s, up)
        yield ratio(f"a slot of {down} under TDD", 1.5, f"x {up}", ours, theirs, 3)
    for name in ("L4-mmse", "L3-mmse", "DL-mmse", "DL-lmmse"):
        ours, theirs = partial(slot_s, name, **REAL), partial(slot_s, name)
        yield ratio(f"{name} with ageing and `Hardware`", 1.6, "x without", ours, theirs, 3)
    short, long = megabytes(2), megabytes(6)
    yield Row("273 PRBs of TDD with 100 x 4 and 40 UEs, peak memory", long, 2000, "MB")
    detail = f"{long:.0f} against {short:.0f} MB"
    yield Row("the same at 6 periods", long / short, 1.1, "x 2 periods", detail)
