import pytest
from helpers import nr, small

from cfsim import InputError, Nr, sweep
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
        ("deadline_s", "0:200us:100us", [0, 100e-6, 200e-6]),
        ("speed_m_s", "0:2km/h", pytest.approx([0, 1 / 3.6, 2 / 3.6])),
        ("power_mw", "0dBm:20dBm:10dBm", [1, 10, 100]),
        ("power_mw", "10 dbm:-10 dbm:-10 dB", [10, 1, 0.1]),
        ("power_mw", "9dBm:10dBm", pytest.approx([7.943282, 10])),
        ("ap_power_mw", "10dBm:30dBm:5dBm", pytest.approx([10, 31.62278, 100, 316.2278, 1000])),
        ("power_mw", "10dBm:20dBm:45mW", [10, 55, 100]),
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


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("speed_m_s", "3,30,60km/h"),
        ("deadline_s", "100,200,300us"),
        ("deadline_s", "100us,none,200"),
        ("deadline_s", "100:300:100us"),
        ("deadline_s", "100:300:100,500us"),
        ("star.rate_bps", "10,25,100G"),
        ("power_mw", "0,10dBm"),
        ("power_mw", "0dBm:20dBm:10"),
        ("loss", "0.1,1%"),
    ],
)
def test_a_unit_on_only_some_values_is_refused(key, text):
    with pytest.raises(InputError, match=r"only some values of .* have a unit"):
        values_of(key, text)


def test_the_same_holds_for_lists_and_for_sweeps_in_python():
    with pytest.raises(InputError, match="whether 100 means 100us"):
        sweep(small(), {"deadline_s": ["100", "200us"]})
    with pytest.raises(InputError, match="whether 10 means 10dBm"):
        small().with_settings({"power_mw": "[10,10,20,20dBm]"})


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("deadline_s", "0,100us,none"),
        ("deadline_s", "1e-4,200us"),
        ("side_m", "100,200m"),
        ("power_mw", "10,100mW"),
        ("modulation", "16QAM,64QAM"),
    ],
)
def test_bare_numbers_that_have_one_meaning_are_taken(key, text):
    assert values_of(key, text) == text.split(",")


def test_a_step_in_db_needs_ends_in_dbm():
    with pytest.raises(InputError, match="must start and stop in dBm"):
        values_of("power_mw", "1mW:100mW:10dB")


def test_a_word_that_starts_with_a_digit_is_checked_by_its_option():
    with pytest.raises(InputError) as in_python:
        Nr(tdd="7D1S2U")
    with pytest.raises(InputError) as typed:
        nr().with_settings({"tdd": "7D1S2U"})
    assert str(typed.value) == str(in_python.value)
    with pytest.raises(InputError, match="path loss '3gpp'"):
        small().with_settings({"path_loss": "3gpp"})
    names = small().with_settings({"ap_names": "[1A,1B,1C,2A,2B,2C]"}).deployment.ap_names
    assert names == ("1A", "1B", "1C", "2A", "2B", "2C")
