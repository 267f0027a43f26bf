"""The battery that is assumed where an option is not given. These are round figures, and no product's."""

CHARGE_KW = 600.0
EFFICIENCY = 0.96  # each way
T_PER_MWH = 12.0  # of usable capacity, with the casing and the cooling
