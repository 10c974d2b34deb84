"""What a study assumes: rates, goals, totals, headship rates, profiles and the text of formula files."""
