"""Three forms of sequential MMSE that are equal on perfect links, under several codecs."""

import numpy as np
from common import bundled, options, save

import cfsim
from cfsim import Payload


class Information(cfsim.Protocol):
    """The information form: nodes add up H^H E^-1 H and H^H E^-1 y, for unit-power symbols."""

    def send(self, ap):
        h = ap.h_hat * np.sqrt(ap.power_mw)
        filtered = np.linalg.solve(ap.E, h).conj().T
        return self.pack(filtered @ h, filtered @ ap.y)

    def merge(self, a, b):
        return self.pack(*(first + second for first, second in zip(self.unpack(a), self.unpack(b))))

    def finish(self, cpu, received):
        gram, matched = self.unpack(received)
        error = np.linalg.inv(gram + np.eye(len(gram)))
        error_variance = error.diagonal().real.clip(1e-12, 1 - 1e-9)
        x = np.sqrt(cpu.power_mw)[:, None] * (error @ matched)
        cpu.decode(x, 1 - error_variance, cpu.power_mw * error_variance * (1 - error_variance))

    def pack(self, gram, matched):
        return Payload(gram, matched)

    def unpack(self, payload):
        return (payload[0] + payload[0].conj().T) / 2, payload[1]


class Kalman(Information):
    """The Kalman form: nodes send the MMSE estimate of the symbols and its error covariance."""

    def pack(self, gram, matched):
        error = np.linalg.inv(gram + np.eye(len(gram)))
        return Payload(error, error @ matched)

    def unpack(self, payload):
        error, estimate = super().unpack(payload)
        information = np.linalg.inv(error)
        return information - np.eye(len(error)), information @ estimate


args = options(__doc__, blocks=100)
forms = [cfsim.Receiver(cls.__name__, protocol=cls()) for cls in (Information, Kalman)]
hall = bundled("stripe", args.blocks).replace(
    fronthauls={"stripe": cfsim.Stripe(link=cfsim.Link(codec=cfsim.Bfp(9)))},
    receivers=["L4-sequential", *forms],
)
codecs = ["Bfp(6)", "Bfp(9)", "Bfp(9, rounding=truncate)", "Bfp(12)", "Bfp(14)", "FixedPoint(8)"]
table = cfsim.sweep(hall, {"codec": codecs}, progress=True).table
by_form = table.pivot(index=["point", "codec"], columns="receiver", values="se_mean")
print(by_form.droplevel("point").round(2).to_string())
save("sequential_forms", table, None, args.out)
