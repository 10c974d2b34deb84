"""Simulated lives, and what is counted from them."""
