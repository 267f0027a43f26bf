"""The exact optimizer: least energy or fuel within a deadline or a timetable. docs/optimizer.md derives it."""
