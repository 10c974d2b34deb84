"""What the report shows: a file for each of its sections, with their queries in sql/."""
