"""Each receiver's colour, which is the same in every plot, and colours for other curves."""

import itertools
import zlib
from collections.abc import Iterable

# Each cooperation level has a hue: strong for MMSE, pale for MR, and dark for clustered receivers.
BUILT_IN = {
    "L1-mmse": "#009988",
    "L1-mr": "#88d8c8",
    "L2-mmse": "#ee9900",
    "L2-mr": "#f7d488",
    "L2-mr-exact": "#c8b400",
    "L2-lpmmse": "#8a5a00",
    "L3-mmse": "#0077cc",
    "L3-mr": "#9cccf0",
    "L3-mr-exact": "#22c4e8",
    "L3-lpmmse": "#123a78",
    "L4-mmse": "#dd3322",
    "L4-mr": "#f5a9a0",
    "L4-pmmse": "#801515",
    "L4-sequential": "#552288",
    "L4-sic": "#e0409a",
    "L4-zf": "#a070e0",
    "L4-rzf": "#d9b8ec",
    "small-cells-strongest": "#8cc63f",
    "small-cells-best": "#1c6b2a",
    "cellular-mmse": "#555555",
    # The downlink has panels of its own. Centralised precoders are warm, and local ones cool.
    "DL-mmse": "#c2185b",
    "DL-pmmse": "#e57a44",
    "DL-lmmse": "#2e8b57",
    "DL-lpmmse": "#3f51b5",
    "DL-mr": "#90a4ae",
    "DL-team": "#00a5c0",
}
# These are for a user's own receivers.
SPARE = (
    *("#000000", "#ff6600", "#00c040", "#ff00ff", "#3333ff"),
    *("#a08070", "#667700", "#607d9b", "#b05070", "#004d4d"),
)
# Colour-blind readers can tell Okabe and Ito's colours apart. Their faint yellow is left out.
OKABE_ITO = ("#000000", "#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")


def colours_in_turn(names: Iterable[str]) -> dict[str, str]:
    """Give each name the next colour of a palette, for curves that do not stand for receivers."""
    return dict(zip(dict.fromkeys(names), itertools.cycle(OKABE_ITO)))


def colours_of(receivers: Iterable[str]) -> dict[str, str]:
    """Return the colour of each receiver, by its name.

    A built-in receiver has a fixed colour. A user's receiver gets a spare colour that is picked by
    a hash of its name, or the next spare colour if another receiver already has that one.
    """
    names = list(dict.fromkeys(receivers))
    colours = dict(BUILT_IN)
    unused: list[str] = []
    for name in sorted(set(names) - set(BUILT_IN)):
        if not unused:
            unused = list(SPARE)
        start = zlib.crc32(name.encode()) % len(SPARE)
        candidates = SPARE[start:] + SPARE[:start]
        colours[name] = next(colour for colour in candidates if colour in unused)
        unused.remove(colours[name])
    return {name: colours[name] for name in names}
