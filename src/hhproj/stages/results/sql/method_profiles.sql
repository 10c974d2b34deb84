-- The four methods (book, section 21.6): the profile averaged over states, ages or both, weighted by the base year.
select area, scheme, since, method, sex, age, state,
    method != 'full' and sum(base_persons) over pool = 0 and max(p.share) over pool > min(p.share) over pool as unweighted,
    case
        when method = 'full' then p.share
        when sum(base_persons) over pool > 0 then sum(base_persons * p.share) over pool / sum(base_persons) over pool
        else avg(p.share) over pool
    end as share,
    case
        when method = 'full' then p.outlay
        when sum(base_persons) over pool > 0 then sum(base_persons * p.outlay) over pool / sum(base_persons) over pool
        else avg(p.outlay) over pool
    end as outlay
from group_profiles as p,
    (values ('full', true, true), ('by_age', true, false), ('by_state', false, true), ('by_sex', false, false))
    as methods (method, keeps_age, keeps_state)
window pool as (partition by area, scheme, since, method, sex, if(keeps_age, age, 0), if(keeps_state, state, ''))
