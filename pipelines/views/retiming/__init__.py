"""`drawbar retime`: a feed whose margins are where they save most."""
