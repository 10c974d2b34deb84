"""The study's formulas and selections of rates, in the terms of the model."""
