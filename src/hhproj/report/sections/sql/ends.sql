{# The first and the last year. Scenarios that all start alike have one row for the first, without a name. #}
{% macro scenario(study) %}
{{ "if(year > %d, scenario, null)" % study.first_year if study.start_alike else "scenario" }}
{%- endmacro %}
{% macro years(study) %}
year = {{ study.last_year }} or (year = {{ study.first_year }}{% if study.start_alike %} and scenario = {{ study.main_scenario | literal }}{% endif %})
{%- endmacro %}
