"""Trends in the rates of the past, and the errors that they would have made."""
