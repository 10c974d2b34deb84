"""From figures as offices publish them, by any age groups and years, to the cohorts and intervals of the model."""
