# The household example as a simulation of linked persons, after NEDYMAS (Nelissen 1991). Its data are SYNTHETIC, and
# its results are not a forecast.
name: simulation

simulation: {persons: 50000, seed: 1, replications: 3}  # with model.roles, this is all that a simulation needs
life_courses: {ages: [18, 35], groups: 4, patterns: {cohabited_first: "unm0*mar0"}}
costs: {contributions: {AOW: wages}}

scenarios:
  constant: {}
  more_divorce:
    changes:
      divorce: {factor: 2, by: 2011, rates: ["I(T,mar0..mar+,sing)", "I(T,mar+,h1pa)"], ages: [0, 49]}

model:
  states:
    - cmar  # child of married parents
    - cunm  # child of cohabiting parents
    - c1pa  # child of a lone parent
    - sing  # living alone
    - mar0  # married, without children
    - mar+  # married, with children
    - unm0  # cohabiting, without children
    - unm+  # cohabiting, with children
    - h1pa  # lone parent
    - nfra  # other adult living with a family
    - othr  # in a household of several families, or of single adults
  exits: [dead, rest]
  internal_events:  # section 7.3
    cmar: [c1pa, sing, mar0, mar+, unm0, unm+, nfra, othr]
    cunm: [cmar, c1pa, sing, mar0, mar+, unm0, unm+, nfra, othr]
    c1pa: [cmar, cunm, sing, mar0, mar+, unm0, unm+, nfra, othr]
    sing: [cmar, cunm, c1pa, mar0, mar+, unm0, unm+, h1pa, nfra, othr]
    mar0: [sing, mar+, othr]
    mar+: [sing, mar0, h1pa, othr]
    unm0: [sing, mar0, unm+, othr]
    unm+: [sing, mar+, unm0, h1pa, othr]
    h1pa: [sing, mar+, unm+, othr]
    nfra: [sing, othr]
    othr: [cmar, cunm, c1pa, sing, mar0, mar+, unm0, unm+, h1pa, nfra]
  births:
    {cmar: othr, cunm: othr, c1pa: othr, sing: c1pa, mar0: cmar, mar+: cmar,
     unm0: cunm, unm+: cunm, h1pa: c1pa, nfra: othr, othr: othr}
  households:
    sing: {sing: 1}
    mar0: {mar0: 0.5}
    mar+: {mar+: 0.5}
    unm0: {unm0: 0.5}
    unm+: {unm+: 0.5}
    1paf: {h1pa: 1}
    othr: {othr: 0.35460993}  # 2.82 persons each
  roles:  # what the positions say about the family
    married: [mar0, mar+]
    cohabiting: [unm0, unm+]
    children: [mar+|unm+|h1pa]  # one or more
    with_one_parent: c1pa
    with_two_parents: [cmar, cunm]
    with_cohabiting_parents: cunm
    lodging: nfra
    sharing: othr
  interval: 5
  open_age: 85
  method: exponential
observed: 1985
base_year: 1986
last_year: 2051

inputs:
  population:
    path: ../../resources/raw/households/synthetic_population.csv
    source: &synthetic {producer: "hhproj, from a seeded generator", synthetic: true}
  events: {path: ../../resources/raw/households/synthetic_events.csv, age: lexis, source: *synthetic}
  institutions: {path: ../../resources/raw/households/synthetic_institutions.csv, source: *synthetic}
  survey: {path: ../../resources/raw/households/synthetic_survey.csv, source: *synthetic}
  survey_births: {path: ../../resources/raw/households/synthetic_survey_births.csv, source: *synthetic}
  profiles:
    - {path: ../../resources/raw/households/synthetic_profiles.csv, source: *synthetic}
    - {path: ../../resources/raw/simulation/synthetic_wages.csv, source: *synthetic}

register:  # it knows marital status, not household position
  states: [nevr, marr, wido, divo]
  births: {nevr: nevr, marr: nevr, wido: nevr, divo: nevr}
  groups:
    - {register_states: [marr], model_states: [mar0, mar+]}
    - {register_states: [nevr, wido, divo], model_states: [cmar, cunm, c1pa, sing, unm0, unm+, h1pa, nfra, othr]}

estimation:
  method: gill
  chains:  # Table 8.2, where it is not the shortest way through the earliest state
    - [mar0, mar+, h1pa]
    - [mar+, h1pa, unm+]
    - [unm0, mar0, mar+]
    - [unm0, unm+, h1pa]
  overrides:  # nobody stays a child for ever
    - {rates: "I(T,cmar..c1pa,sing)", ages: [50, 85], value: 1}

consistency: {relations: ../households/households.con, mean: harmonic}
targets: ../households/targets.con

report:
  title: Simulated lives in the Netherlands
  currency: guilders
  labels:
    states:
      cmar: Child of married couple
      cunm: Child of cohabitants
      c1pa: Child of lone parent
      sing: Living alone
      mar0: Married, no children
      mar+: Married, with children
      unm0: Cohabiting, no children
      unm+: Cohabiting, with children
      h1pa: Lone parent
      nfra: Lives with a family
      othr: Other
    households:
      sing: One person
      mar0: Married, no children
      mar+: Married, with children
      unm0: Cohabiting, no children
      unm+: Cohabiting, with children
      1paf: One-parent family
      othr: Other
    scenarios: {constant: Constant, more_divorce: Twice the divorces}
