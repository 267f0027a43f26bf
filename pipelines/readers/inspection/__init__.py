"""What `drawbar inspect` finds in a log, and the `[[source]]` block that it proposes."""
