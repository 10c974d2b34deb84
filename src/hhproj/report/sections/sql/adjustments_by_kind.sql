select what, stage, min(why) as example, count(*) as times
from adjustments
group by all
order by times desc, what, stage
