"""How far another processor may move each stored number. Counts of traffic may not move at all.

Samples are complex64, and every BLAS rounds their sums in its own way. Now and then that puts a
real part on a codec's next step, which is called a flip here. The slack allows for one.
"""

import numpy as np
from pinned.cases import CASES, CODEC_BITS

SE_ROUNDING, POWER_ROUNDING, TIME_ROUNDING_S = 2e-4, 1e-5, 1e-13
QAM_BITS = {"16qam": 4, "64qam": 6, "256qam": 8}
# What goes through a codec: only symbols or their estimates, or pilots too. The other receivers
# send matrices or gains, but for Level 1, which sends nothing.
SYMBOLS_ONLY, PILOTS_TOO = ("L2-", "L3-", "DL-lpmmse"), ("L4-mmse", "L4-pmmse", "L4-sic", "DL-mmse")


def slack(name, table, want):
    """For the stored rows `want`, the absolute slack of each column that has any."""
    case = CASES[name]
    tau_d = case.tau_c - case.tau_p
    prelog, symbols = tau_d / case.tau_c, case.blocks * tau_d
    # A codec spans about +-4 times a stream's RMS, which gives its step. With no codec that is 0.
    bits = want.fronthaul.map(CODEC_BITS.get(name, {})).astype(float)
    step = (8 / 2**bits).fillna(0) * ~want.receiver.str.startswith("L1-")
    # A flip in a matrix moves all of its block's symbols, with random signs. So does one in a
    # pilot, of which each pilot sequence in use takes 1 / tau_p.
    despread = np.sqrt(min(case.deployment.ues, case.tau_p)) / case.tau_p
    sends = [want.receiver.str.startswith(names) for names in (SYMBOLS_ONLY, PILOTS_TOO)]
    moved = np.select(sends, [1, np.sqrt(tau_d) * despread], np.sqrt(tau_d))

    if table == "se":
        # A flip moves an estimate by d. A stream is about sqrt(SINR) times the error's RMS, for the
        # strongest UE, so in those units d = step sqrt(SINR). The error includes the codec's own,
        # d^2 / 6, so d <= sqrt(6). The squared error moves by 2 d e, and its real part e stays
        # within 3 sigma = 3 / sqrt(2). The mean of that over the symbols is what the meter loses.
        sinr = 2 ** (want.groupby("receiver").se.transform("max") / prelog)
        d = np.minimum(step * np.sqrt(sinr), np.sqrt(6))
        nats = 3 * np.sqrt(2) * d * moved / symbols
        se = SE_ROUNDING + prelog * nats / np.log(2)
        # A flip can also move the meter's best ln t to its next point, 0.001 away. The SE is flat
        # there, but its standard error has a slope of up to 1 nat.
        stderr = se + (step > 0) * prelog * 0.001 / np.log(2)
        columns = {"se": se, "se_stderr": stderr, "se_bound": SE_ROUNDING}
        if "throughput_bps" in want:
            columns["throughput_bps"] = se * (want.throughput_bps / want.se).max()
        if case.modulation in QAM_BITS:
            # The SE goes as -log2(evm^2). Rounding can tip one decision, and a flip both of the
            # decisions of a symbol.
            columns["evm"] = want.evm.fillna(0) * se / prelog * np.log(2) / 2
            columns["ber"] = (1 + 2 * moved * (step > 0)) / (symbols * QAM_BITS[case.modulation])
        if name.startswith("downlink"):  # the power rule measures its precoders
            columns["power_mw"] = POWER_ROUNDING * want.power_mw
        return columns
    if table == "power":  # the square of a part of at most 4 RMS moves by 8 steps
        return {"power_mw": (POWER_ROUNDING + 8 * step * moved / symbols) * want.power_mw}
    if table == "links" and name in CODEC_BITS:
        # A flip upstream can take one sample past full scale. In squared steps, the rounding error
        # is R = scalars / 6, and the clipping error E moves by at most 2 sqrt(E) + 1. The slope of
        # the share E / (E + R) then gives this.
        share, per_r = want.clip_share.fillna(0), (step > 0) * 6 / want.scalars.replace(0, np.inf)
        share_slack = 2 * np.sqrt(per_r * share * (1 - share) ** 3) + per_r
        return {"clipped": 1 * (step > 0), "clip_share": share_slack}
    return {}
