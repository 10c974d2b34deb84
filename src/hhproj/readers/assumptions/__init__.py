"""Files of rates and of goals, which may differ by year and scenario, and have age groups of their own."""
