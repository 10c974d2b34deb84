with known as (
    select '' as scenario, year, event, destination, count from past_rates
    union all
    select scenario, year, event, destination, count from events
{% if study.model.has_moves %}
    union all
    select scenario, year, 'exit', '(other areas)', moved_out from moves
{% endif %}
)

select scenario, event, if(event in ('internal', 'exit'), destination, null) as destination, year, sum(count) as value
from known
where {{ "event = 'internal'" if study.is_inferred else "true" }}
group by all
order by all
