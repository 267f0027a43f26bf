"""The stage that joins the runs to the timetable."""
