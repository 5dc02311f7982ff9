"""SE against the link rate, with Bfp(9) and a 100 us deadline."""

from common import bundled, options, save, se_by_fronthaul

import cfsim

args = options(__doc__, blocks=300)
settings = {"codec": "Bfp(9)", "deadline_s": "100us"}
hall = bundled("stripe", args.blocks).with_settings(settings)
rates = ["0.5G", "1G", "2G", "3G", "5G", "7G", "10G", "15G", "25G", "40G", "100G"]
table = cfsim.sweep(hall, {"rate_bps": rates}, progress=True).table
table["rate_gbps"] = table.rate_bps / 1e9
print(
    table.pivot(index="rate_gbps", columns=["fronthaul", "receiver"], values="se_mean")
    .round(2)
    .to_string()
)
figure = se_by_fronthaul(table, "rate_gbps", "link rate (Gbit/s), log scale", log=True)
save("link_rate", table, figure, args.out)
