"""The microsimulation of linked persons, after NEDYMAS (Nelissen 1991). Files named kernel are compiled."""
