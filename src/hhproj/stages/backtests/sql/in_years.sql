-- From `population` or `households`.
from query_table($view) where list_contains($years, year)
