"""What the history says of the future: trends in the rates, and the shocks to expect around them."""
