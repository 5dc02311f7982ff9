"""SE against the bits of block floating point, for each level on a star and a stripe."""

from common import bundled, options, save, se_by_fronthaul

import cfsim

args = options(__doc__, blocks=200)
hall = bundled("stripe", args.blocks).with_settings({"codec": "Bfp(9)", "rate_bps": None})
table = cfsim.sweep(hall, {"bits": [2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14]}, progress=True).table
print(
    table.pivot(index="bits", columns=["fronthaul", "receiver"], values="se_mean")
    .round(2)
    .to_string()
)
save("bits", table, se_by_fronthaul(table, "bits", "mantissa bits"), args.out)
