"""Warnings, rounded counts and the report, and putting all results in place."""
