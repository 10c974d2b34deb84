"""Stocks, events and moves, and whether they cover what the study needs."""
