"""Joins runs to the trips of a timetable, and moves the timetable's margins."""
