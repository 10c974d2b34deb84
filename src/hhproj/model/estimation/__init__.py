"""Base rates from events, from a survey or from stocks, and their smoothing and borrowing."""
