"""The `hhproj` command."""
