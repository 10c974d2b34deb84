"""Everything that `hhproj check` finds before a run."""
