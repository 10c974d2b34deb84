"""From the observed period to the base population and the calibrated rates."""
