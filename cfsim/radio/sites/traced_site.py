"""A site whose raw channels are known. It becomes a Drop once the noise power is."""

from typing import Any

from pydantic import Field

from cfsim.radio.drop import Drop, noise_dbm
from cfsim.radio.given_channels import GivenChannels
from cfsim.settings import NonNegative, Settings, Several


class TracedSite(Settings):
    """What `load_channels` returns. `ap_z` has the APs' heights, and the rest is as in a Drop."""

    channels: GivenChannels
    noise_figure_db: NonNegative = Field(default=5.0, le=100)
    ap_xy: Any = None
    ue_xy: Any = None
    ap_names: Any = None
    ap_antennas: Any = None
    ap_z: Several[float] | None = None
    added_later = ("ap_z",)

    def drop(self, bandwidth_hz: float) -> Drop:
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
