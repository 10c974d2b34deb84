"""What a file seems to hold. Guesses go into advice and drafts; no figure is ever read by one."""
