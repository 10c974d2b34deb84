"""Data on individuals: surveys, records of persons and rosters."""
