"""Pricing: the energy and the fuel of the lake's stretches, for the savings and the warehouse."""
