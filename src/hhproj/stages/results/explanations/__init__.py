"""How life tables, costs and back-tests came about."""
