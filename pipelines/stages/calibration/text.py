"""A fit in words."""

from ....models.calibration.parameters import PARAMETERS
from ....models.plurals import counted
from .records import Row, measured

LABELS = {"resistance_kn": "resistance"} | {parameter.name: parameter.label for parameter in PARAMETERS}
_UNITS = {parameter.name: parameter.unit for parameter in PARAMETERS if parameter.unit != "ratio"}


def headline(fit: Row) -> str:
    """One line: what was found, and whether it is used."""
    name = fit["train_type"]
    if not measured(fit):
        why = fit["parameters"][0]["reason"]
        return (
            f"{name}: not calibrated, as nothing can be measured. For the resistance: {why}. See `drawbar calibrate`."
        )
    found = ", ".join(
        _finding(fit, each) for each in fit["parameters"] if each["measured"] and each["parameter"] != "mean_climate_kw"
    )
    outcome = f"{name}: {found}. Calibration {fit['calibration_id']}, {fit['outcome']}."
    aside = fit["set_aside"] and f"Set aside {counted(len(fit['set_aside']), 'run')}; `drawbar calibrate` says why."
    return " ".join(filter(None, (outcome, aside, fit["caution"])))


def _finding(fit: Row, parameter: Row) -> str:
    name, value = parameter["parameter"], parameter["value"]
    if name != "resistance_kn":
        shown = f"{value:,.0f}" if value >= 10 else f"{value:.2g}"
        return f"{LABELS[name]} {shown} {_UNITS[name]}" if name in _UNITS else f"{LABELS[name]} {value:.3f}"
    against = f" ({value / parameter['catalogue'] - 1:+.0%} on the train file)" if parameter["catalogue"] else ""
    return f"resistance {value:,.1f} kN at {fit['speed_median_kmh']:.0f} km/h{against}"


def figure(name: str, value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.{1 if value >= 10 else 2}f}" if name.endswith(("_kn", "_kw")) else f"{value:.3f}"


def interval(name: str, low: float | None, high: float | None) -> str:
    return "" if low is None else f"{figure(name, low)} to {figure(name, high)}"


def label(fit: Row, name: str) -> str:
    """A parameter's name with its unit."""
    if name == "resistance_kn" and fit["speed_median_kmh"] is not None:
        return f"resistance at {fit['speed_median_kmh']:.0f} km/h, kN"
    return LABELS[name] + (f", {_UNITS[name]}" if name in _UNITS else "")


def provenance(name: str, fit: Row | None) -> list[str]:
    """Where the values of an exported train come from."""
    if fit is None:
        return [f"The train type {name}, with no calibration."]
    days = f"{fit['first_run_time']:%Y-%m-%d} to {fit['last_run_time']:%Y-%m-%d}"
    lines = [f"The train type {name}, with calibration {fit['calibration_id']} from the runs of {days} (UTC)."]
    for each in fit["parameters"]:
        key = each["parameter"]
        found = f"{figure(key, each['value'])} (95%: {interval(key, each['low'], each['high'])})"
        lines.append(f"{label(fit, key)}: {found if each['measured'] else 'kept'}; {each['reason']}.")
    if fit["speed_low_kmh"] is not None:
        lines.append(f"The data covers {fit['speed_low_kmh']:.0f} to {fit['speed_high_kmh']:.0f} km/h.")
    return lines
