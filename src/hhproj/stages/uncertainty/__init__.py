"""The scenarios many times over, and the quantiles of those draws."""
