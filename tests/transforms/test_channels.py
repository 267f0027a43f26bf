from drawbar.transforms.channels import CHANNELS


def test_every_channel_with_units_has_one_in_which_it_is_stored():
    with_units = [channel for channel in CHANNELS.values() if channel.units]
    assert with_units
    assert [channel.name for channel in with_units if list(channel.units.values()).count(1) != 1] == []
