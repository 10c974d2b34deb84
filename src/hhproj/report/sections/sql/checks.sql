select name, stage, if(bool_and(passed), 'passed', 'FAILED') as result, sum(cells) as cells, max(error) as error
from checks
group by all
order by all
