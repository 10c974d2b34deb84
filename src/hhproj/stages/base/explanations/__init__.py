"""How the figures of the base period came about."""
