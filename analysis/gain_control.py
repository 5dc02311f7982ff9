"""L4-mmse on the hall's star with 1 to 4 bits: a fixed scale, gain control, and the usual model."""

import numpy as np
from common import bundled, options, save

import cfsim


class IndependentErrors(cfsim.FixedPoint):
    """The additive noise model of a quantiser: errors of the true power, but independent."""

    def quantise(self, samples):
        noise = np.random.default_rng(samples[0, :2].view(np.uint32))
        error = super().quantise(samples) - samples
        return samples + error * np.exp(2j * np.pi * noise.random(samples.shape))


args = options(__doc__, blocks=200)
codecs = {
    "fixed scale": cfsim.FixedPoint(4),
    "gain control": cfsim.FixedPoint(4, agc=True),
    "independent errors": IndependentErrors(4, agc=True),
}
hall = bundled("stripe", args.blocks).replace(
    fronthauls={name: cfsim.Star(link=cfsim.Link(codec=codec)) for name, codec in codecs.items()},
    receivers=["L4-mmse"],
)
table = cfsim.sweep(hall, {"bits": [1, 2, 3, 4]}, progress=True).table
print(table.pivot(index="fronthaul", columns="bits", values="se_mean").round(2).to_string())
save("gain_control", table, None, args.out)
