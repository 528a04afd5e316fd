import pytest

from p300edge.runtime.channels import channel_columns
from p300edge.runtime.errors import P300EdgeError


@pytest.mark.parametrize(
    ("wanted", "given", "columns"),
    [
        (["Cz", "T7"], ["AUX", "T3", "EEG CZ-Ref", "AUX"], [2, 1]),
        (["Cz", "CZ"], ["CZ", "Cz"], [1, 0]),
        (["Ch1", "Ch2"], ["Pz", "Cz"], [0, 1]),
        (["Pz", "Cz"], ["EXG Channel 0", "EXG Channel 1"], [0, 1]),
        (["Ch1", "Ch3"], ["ch1", "ch2", "ch3"], [0, 2]),
    ],
)
def test_channels_match_by_name_or_else_by_order(wanted, given, columns):
    assert channel_columns(wanted, given) == columns


@pytest.mark.parametrize(
    ("wanted", "given", "message"),
    [
        (["Pz", "Cz"], ["Pz", "Oz"], "lacks the model's Cz; it has Pz, Oz"),
        (["Pz", "Cz"], ["Ch1", "Ch2", "Ch3"], "lacks"),
        (["Pz"], ["Pz", "Pz"], "several channels named Pz"),
    ],
)
def test_a_doubtful_match_is_refused(wanted, given, message):
    with pytest.raises(P300EdgeError, match=message):
        channel_columns(wanted, given)
