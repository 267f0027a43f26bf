"""A fit in words."""

from .records import Row, measured

LABELS = {
    "resistance_kn": "resistance",
    "efficiency": "efficiency",
    "auxiliary_kw": "auxiliary load",
    "regen_efficiency": "regeneration",
    "fuel_factor": "fuel factor",
}


def headline(fit: Row) -> str:
    """One line: what was found, and what became of it."""
    name = fit["train_type"]
    if not measured(fit):
        return f"{name}: the logs can measure none of its values, so none changes. `drawbar calibrate` says why."
    found = ", ".join(_finding(fit, each) for each in fit["parameters"] if each["measured"])
    return f"{name}: {found}. Calibration {fit['calibration_id']}, {fit['outcome']}."


def _finding(fit: Row, parameter: Row) -> str:
    name, value = parameter["parameter"], parameter["value"]
    if name != "resistance_kn":
        return f"{LABELS[name]} {value:,.0f} kW" if name == "auxiliary_kw" else f"{LABELS[name]} {value:.3f}"
    against = f" ({value / parameter['catalogue'] - 1:+.0%} on the train file)" if parameter["catalogue"] else ""
    return f"resistance {value:,.1f} kN at {fit['speed_median_kmh']:.0f} km/h{against}"
