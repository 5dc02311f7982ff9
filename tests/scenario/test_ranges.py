import pytest

from cfsim import InputError
from cfsim.scenario.ranges import values_of


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        ("aps", "4:16:4", [4, 8, 12, 16]),
        ("aps", "4:15:4,30", [4, 8, 12, "30"]),
        ("bits", "9:7:-1", [9, 8, 7]),
        ("bits", "2:4", [2, 3, 4]),
        ("loss", "0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("stripe.rate_bps", "10G:30 Gbit/s:10G", [10e9, 20e9, 30e9]),
    ],
)
def test_ranges(key, text, values):
    assert values_of(key, text) == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("4:4:16", "Unlike in MATLAB"),
        ("4:16:0", "no values"),
        ("16:4:4", "no values"),
        ("4:x:2", "three numbers"),
        ("4::2", "three numbers"),
        ("1:1e15:1", "past the limit of 500"),
    ],
)
def test_bad_ranges(text, message):
    with pytest.raises(InputError, match=message):
        values_of("aps", text)
