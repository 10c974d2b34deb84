"""Life courses, from one table of spells."""
