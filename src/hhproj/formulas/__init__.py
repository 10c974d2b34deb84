"""LIPRO's formula language: one grammar for relations, targets and scenario scripts."""
