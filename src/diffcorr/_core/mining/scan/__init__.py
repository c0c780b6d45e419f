"""The scan: sets grow in each group, and are scored as a whole by the difference."""
