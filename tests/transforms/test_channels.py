from drawbar.transforms.channels import CHANNELS, documentation_table
from support.places import ROOT


def test_the_manual_has_the_table_of_log_columns():
    assert documentation_table() in (ROOT / "docs" / "formats.md").read_text(encoding="utf-8")


def test_every_channel_with_units_has_one_in_which_it_is_stored():
    with_units = [channel for channel in CHANNELS.values() if channel.units]
    assert with_units
    assert [channel.name for channel in with_units if list(channel.units.values()).count(1) != 1] == []
