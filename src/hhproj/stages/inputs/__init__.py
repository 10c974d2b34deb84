"""The user's files, as tidy tables."""
