"""What a train type really is, from the energy balance of its logged stretches. `fit.fit_train` is the entry."""
