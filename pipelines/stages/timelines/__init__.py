"""The stage that finds which stored rows make up each recorder's timeline, and cuts that into partitions."""
