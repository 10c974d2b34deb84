"""What is derived from projected persons: shares, household sizes, profiles and rounded counts."""
