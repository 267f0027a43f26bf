"""The edits of a gradient table that the checks try, and the words for them."""

from dataclasses import dataclass

from ...models.units import FOOT

# Percent read as permille and the reverse, and a plain ratio read as either.
UNIT_FACTORS = (1.0, 0.1, 10.0, 100.0, 1000.0)
# Heights in feet read as metres. Only coasting can tell this from drivers who make up for most of a gradient.
FEET = FOOT

_UNITS = {
    0.1: ("10 times smaller", "If the table is in permille, name its column gradient_permille, not gradient_percent."),
    10.0: ("10 times larger", "If the table is in percent, name its column gradient_percent, not gradient_permille."),
    100.0: ("100 times larger", "If the table gives rise over run, multiply it by 100 for gradient_percent."),
    1000.0: ("1,000 times larger", "If the table gives rise over run, multiply it by 1,000 for gradient_permille."),
    FEET: ("3.28 times smaller", "If the table gives heights in feet, name its column elevation_ft."),
}


@dataclass(frozen=True)
class Correction:
    """Multiply the gradients by `factor`, and add `shift_m` to their positions."""

    factor: float = 1.0
    shift_m: float = 0.0

    @property
    def check_name(self) -> str:
        return "gradient_sign" if self.factor < 0 else "gradient_unit" if self.factor != 1 else "line_shift"

    def describe(self) -> tuple[str, str]:
        """What fits better, as in "with the gradients ...", and the sentences that say what to edit."""
        parts = []
        if self.factor < 0:
            edit = "Change the sign of every gradient: it must be positive where the track rises as chainage grows."
            parts.append(("reversed in sign", edit))
        if abs(self.factor) != 1:
            size, edit = _UNITS[abs(self.factor)]
            parts.append((f"in another unit, {size}", edit))
        if self.shift_m:
            verb = f"Add {self.shift_m:.0f} m to" if self.shift_m > 0 else f"Subtract {-self.shift_m:.0f} m from"
            edit = f"{verb} the positions in the line's tables, or correct the logs' chainage by the opposite amount."
            parts.append((f"shifted by {self.shift_m:+.0f} m", edit))
        return " and ".join(change for change, _ in parts), " ".join(edit for _, edit in parts)
