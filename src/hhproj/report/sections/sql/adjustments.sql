select stage, what, area, scenario, year, cell, why, "from", "to"
from adjustments
order by all
limit {{ most }}
