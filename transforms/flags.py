"""Every flag that a run, a leg or a section can carry: one registry for the warehouse, commands and docs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Flag:
    """`doubtful`: the energy cannot be trusted, so the run stays out of the cube. Other flags only inform."""

    name: str
    doubtful: bool
    meaning: str


FLAGS = (
    Flag("no_train", True, "The train type is not named or has no file in trains/, so there is no energy."),
    Flag("no_line", True, "The run is on no line of lines/, or names none of them, so the track is taken as level."),
    Flag("no_gradients", True, "The line has no gradient table, so the track is taken as level."),
    Flag("not_located", True, "The log has no chainage and no fixes on the line's geometry, so the line is not used."),
    Flag("elevation_gradient", True, "Gradients come from the log's smoothed elevation."),
    Flag(
        "off_profile", True, "Part of the run is on a branch or has no row in the line's gradients, which are guessed."
    ),
    Flag("unit_mismatch", True, "Position and speed disagree by a steady factor: a declared unit is wrong."),
    Flag("implausible_speed", True, "The speed is above the train's top speed: check that, the units and the clock."),
    Flag("implausible_mass", True, "The logged mass is impossible for this train, so the train file's mass is used."),
    Flag("inconsistent", True, "Too many of the positions or speeds are false readings."),
    Flag("coarse", True, "The rows are too far apart, or the positions too noisy, to show how the train was driven."),
    Flag("long_gap", True, "The log stops at speed, or gaps of over 3 minutes cover over 2% of the distance."),
    Flag("unknown_break", True, "The chainage jumps by over 500 m where the line declares no chainage break."),
    Flag("two_recorders", True, "Two logs of this recorder disagree: map the locomotive to vehicle, or forget one."),
    Flag("line_mismatch", True, "The logs do not fit the line's gradients. The table `checks` gives the likely cause."),
    Flag("implausible_energy", True, "The motion needs more work than the train can give. See the table `checks`."),
    Flag("no_movement", True, "The train never moved."),
    Flag("learned_line", False, "Some of the line's tables were learned from the logs, not surveyed."),
    Flag("level_line", False, "The log has no position on the line. The line is level, so the energy needs none."),
    Flag("position_jump", False, "The chainage jumped, or fixes on no line jumped aside. That adds no distance."),
    Flag("odometer_reset", False, "The odometer was reset. Positions continue from its last value."),
    Flag("wheel_slip", False, "The wheels slipped or slid. Those speeds were not used."),
    Flag(
        "signal_mismatch", False, "The logged controls or effort contradict the motion, which is used in their place."
    ),
    Flag("meter_reset", False, "A meter was reset or jumped. Its total is estimated over that step."),
    Flag("meter_incomplete", False, "A meter covers only part of the run, or is stuck, so it gives no total."),
)
DOUBTFUL = frozenset(flag.name for flag in FLAGS if flag.doubtful)
# These say only that the gradients are missing or rough. The motion and the meter are as good as any.
WITHOUT_LINE_GRADIENTS = frozenset({"no_line", "no_gradients", "not_located", "elevation_gradient"})
BITS = {flag.name: 1 << number for number, flag in enumerate(FLAGS)}
# It marks a step as unfit for calibration, where the fault is too ordinary for a flag.
UNNAMED_FAULT = 1 << len(FLAGS)


def flag_text(bits: int) -> str:
    """The names of the flags that are set, joined by commas."""
    return ",".join(name for name, bit in BITS.items() if bits & bit)
