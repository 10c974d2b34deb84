"""From the files of users to tidy tables, each row with the line it came from."""
