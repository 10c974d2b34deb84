"""Multistate life tables and their indicators."""
