"""What railways call the quantities of a log, in several languages."""

from ...transforms.channels import CHANNELS
from .tables.headers import key

# The keys of each channel's `known_as`, the likeliest first. No column of a log is read by these words alone.
LOG_HEADERS = {
    name: tuple(map(key, channel.known_as.split())) for name, channel in CHANNELS.items() if channel.known_as
}
