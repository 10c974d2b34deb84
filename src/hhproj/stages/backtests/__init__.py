"""Projections against the stocks that were observed later: from the base year, and from earlier ones."""
