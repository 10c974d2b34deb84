"""How the figures of the scenarios came about."""
