"""How many mantissa bits 256-QAM needs with real radios, on a star and on a stripe."""

from common import bundled, options, save

import cfsim

args = options(__doc__, blocks=5 * 273)
# With unlimited links, so that only the codec costs anything.
hall = bundled("oran", args.blocks).with_settings({"rate_bps": None, "deadline_s": None})
# Every UE sends 256-QAM with an ideal code, so that no step between two MCSs hides a small loss.
hall = hall.replace(coding=None, delay_spread_s=None, modulation="256qam")
hall = hall.replace(receivers=["L4-mmse", "L4-sequential", "DL-mmse"], drops=2)
swept = cfsim.sweep(hall, {"bits": [4, 5, 6, 7, 8, 9, 12]}, progress=True)
for column, form in (("se_mean", "{:.3f}"), ("evm", "{:.1%}")):
    table = swept.table.pivot(index=["fronthaul", "receiver"], columns="bits", values=column)
    print(column, table.to_string(float_format=form.format), sep="\n")
save("oran_bits", swept.table, swept.plot(), args.out)
