"""Families and households: what states and links say of them, and ProFamy's rules."""
