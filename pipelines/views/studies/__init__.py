"""Studies of one leg, as the commands show them: strategies compared, the front, couplers and sensitivity."""
