"""The regions and the outlines of the areas."""
