"""How statistical offices write numbers, ages, years and sexes."""
