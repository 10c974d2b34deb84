"""Questions that an auditor asks of finished results: explain, verify, release and diff."""
