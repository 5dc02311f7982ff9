"""A site whose channels are given, such as by a ray tracer, but not yet scaled to the noise."""

from typing import Any

from pydantic import Field

from cfsim.radio.drop import Drop, noise_dbm
from cfsim.radio.given_channels import GivenChannels
from cfsim.settings import NonNegative, Settings, Several


class TracedSite(Settings):
    """A site with given channels, as `load_channels` returns it.

    It becomes a `Drop` once the bandwidth, and so the noise power, is known. `ap_z` holds the APs'
    heights. The positions, names and antenna counts are as in a `Drop`.
    """

    channels: GivenChannels
    noise_figure_db: NonNegative = Field(default=5.0, le=100)
    ap_xy: Any = None
    ue_xy: Any = None
    ap_names: Any = None
    ap_antennas: Any = None
    ap_z: Several[float] | None = None
    added_later = ("ap_z",)

    def drop(self, bandwidth_hz: float) -> Drop:
        """Return the site as a `Drop`, with its channels scaled so that the noise power is 1."""
        over_noise = self.channels.scaled(
            10 ** (-noise_dbm(bandwidth_hz, self.noise_figure_db) / 20)
        )
        return Drop(
            h=over_noise,  # type: ignore[arg-type]
            ap_xy=self.ap_xy,
            ue_xy=self.ue_xy,
            ap_names=self.ap_names,
            ap_antennas=self.ap_antennas,
        )
