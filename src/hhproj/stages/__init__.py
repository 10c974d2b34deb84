"""The steps of the method, in packages by part. `rules` says which of them a study has."""
