"""When the fronthaul's latency costs SE under TDD: a star whose CPU takes longer and longer."""

from common import bundled, options, save

import cfsim

args = options(__doc__, blocks=10 * 51)
hall = bundled("downlink", args.blocks)
# The cables and the APs add 23 us. Each pair has a round trip on either side of a slot's start.
delays_us = [0, 440, 460, 940, 960, 1440, 1460, 1940, 1960]
star = hall.fronthauls["star"]
stars = {f"{us} us": star.replace(cpu_processing_s=us * 1e-6) for us in delays_us}
table = cfsim.run(hall.replace(fronthauls=stars, receivers=["DL-mmse"]), progress=True).summary
table.insert(0, "cpu_processing_us", delays_us)
shown = table.assign(age_ms=1e3 * table.age_s)[["cpu_processing_us", "age_ms", "se_mean"]]
print(shown.round(2).to_string(index=False))
save("round_trip", table, None, args.out)
