"""One function for each rule of the workflow: it takes a job and its settings, and returns tables."""
