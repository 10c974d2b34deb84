select sex, persons, intervals, effective_size, log_likelihood
from history_fits
where area = {{ area | literal }}
order by all
