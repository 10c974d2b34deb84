"""Changes to the rates, goals, and the projection that follows from them."""
