"""Moves between areas: where those who leave go, and the step that links the areas by them."""
