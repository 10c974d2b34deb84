select area, format('scheme={} sex={} age={} state={}', scheme, sex, age, state) as cell, share as "to",
    $averaged as what,
    'the profile has finer age groups than the model; they are weighted by the base year' as why
from given_profiles
where averaged
union all
select distinct area, format('scheme={} method={} sex={} {}', scheme, method, sex, case method
        when 'by_age' then 'age=' || age when 'by_state' then 'state=' || state else '' end).trim(), share,
    $unweighted, 'the base year has nobody here'
from method_profiles
where unweighted
union all
select area, format('sex={} age={} state={}', sex, age, state), working,
    $partly_working, 'a limit of the working age cuts through it; the base year gives the share'
from working_shares
where working > 0 and working < 1 and area in (select area from profiles)
