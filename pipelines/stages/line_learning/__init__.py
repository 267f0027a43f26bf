"""`drawbar learn-line`: which runs to learn from, the files of a learned line, and what the command shows."""
