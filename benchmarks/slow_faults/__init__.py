"""Slow drifts added to the records of wind and gas turbines, and those records' own events."""
