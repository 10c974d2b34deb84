"""From the calibrated rates to each scenario's persons and households."""
