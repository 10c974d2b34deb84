"""One interval at given rates: the time spent in each state, the events, and the population equation."""
