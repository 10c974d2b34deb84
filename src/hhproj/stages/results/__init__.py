"""What follows from the scenarios: life tables, costs, back-tests and checks."""
