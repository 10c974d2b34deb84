select scenario, area, message
from warnings
order by what, subject, scenario, area
limit {{ most }}
