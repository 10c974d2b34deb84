# Education by cohort, on SYNTHETIC data. Its results say nothing about any country.
name: education
model:
  dimensions:
    education: [primary, secondary, tertiary]
    background: [low, high]   # whether one's mother had tertiary education
    parity: [p0, p1, p2, p3]  # of women; the last is three or more
  internal_events: {primary: secondary, secondary: tertiary}
  births:
    "*": primary.p0
    primary: low
    secondary: {low: 0.9, high: 0.1}  # some of these mothers graduate later
    tertiary: high
  after_birth: {"*": parity+1}
  roles: {education: education}
  interval: 5
  open_age: 85
base_year: 2020
last_year: 2070

inputs:
  population:
    path: ../../resources/raw/education/synthetic_population.csv
    source: &synthetic {producer: "hhproj, made up", synthetic: true}
  rates: {path: ../../resources/raw/education/synthetic_rates.csv, age: at_event, source: *synthetic}

scenarios:
  constant: {}
  expansion:
    changes:
      graduation: {rates: "I(T,secondary.low,tertiary)", factor: 2, by: 2040}
    goals:
      - {indicator: childlessness, value: 0.25, by: 2040}

report:
  title: Education by cohort
  labels:
    states:
      {primary: Primary, secondary: Secondary, tertiary: Tertiary, low: Mother without a degree, high: Mother with a degree,
       p0: No birth, p1: 1 birth, p2: 2 births, p3: 3 or more}
    scenarios: {constant: Constant, expansion: More graduates}
  tables:
    cohorts:  # ten years later, a cohort stands one line lower
      {title: Education of ten-year cohorts, dimension: education, ages: [30, 40, 50, 60, 70, 80], show: row_percent,
       years: [2020, 2030, 2040, 2050, 2060, 2070]}
