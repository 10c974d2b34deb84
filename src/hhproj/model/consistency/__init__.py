"""Relations between events, and the nearest events that satisfy them."""
