# The household model of Van Imhoff and Keilman (1991), chapters 7-11, on SYNTHETIC data: a reconstruction of the
# Netherlands in 1985 from the book's own tables. Its results are not a forecast.
name: households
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
  widowhood: follows_deaths  # fewer deaths of one sex mean fewer of the other who lose a partner (section 17.3)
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
  profiles: {path: ../../resources/raw/households/synthetic_profiles.csv, source: *synthetic}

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

consistency: {relations: households.con, mean: harmonic}
targets: targets.con

experiences:
  ever_married: I(T,cmar..othr,mar0..mar+)

# The distributions are made up, as the book has none. Each is moved to the mean that the projection gives.
household_sizes:
  mar0: {others: &lodgers {states: nfra, shares: {0: 0.98, 1: 0.017, 2: 0.003}}}
  unm0: {others: *lodgers}
  mar+: {others: *lodgers, children: {states: cmar, shares: {1: 0.35, 2: 0.46, 3: 0.14, 4: 0.035, 5: 0.01, 6: 0.005}}}
  unm+: {others: *lodgers, children: {states: cunm, shares: &fewer {1: 0.58, 2: 0.31, 3: 0.08, 4: 0.02, 5: 0.01}}}
  1paf: {others: *lodgers, children: {states: c1pa, shares: *fewer}}
  othr: {adults: {2: 0.58, 3: 0.19, 4: 0.11, 5: 0.07, 6: 0.05}}

costs:
  sums: {AWW+ABW: [AWW, ABW]}

report:
  title: Households in the Netherlands
  scenario: realistic
  currency: guilders
  rounding: 100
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
    scenarios: {constant: Constant, realistic: Realistic, swedish: Swedish, fertility: Fertility, mortality: Mortality}
    schemes:
      AOW: Old-age pension (AOW)
      AWW: Survivor pension (AWW)
      ABW: Social welfare (ABW)
      AWW+ABW: Survivor pension and welfare
  tables:
    elderly:
      title: The population aged 60 and over
      ages: [60, 70, 80]
      scale: 0.001

# The changes are the lower panel of Table 9.1; which events they apply to is our reading. Divorce and separation change
# below age 50. A factor on first births also applies to the move that such a birth causes.
# The goals are its upper panel: the book's assumptions, which its factors were chosen to reach. On our data those factors
# reach other values, and the goals make up the difference. As in the book they are for the life table, and the run warns
# that the population's fertility is higher. For the assumptions of an office, give a goal `of: population`.
scenarios:
  constant: {}
  realistic:
    changes:
      male_deaths:         {factor: 0.69, by: 2010, rates: "X(M,cmar..othr,dead)"}
      female_deaths:       {factor: 0.73, by: 2010, rates: "X(F,cmar..othr,dead)"}
      lone_parents_marry:  {factor: 1.33, by: 2025, rates: "I(T,h1pa,mar+)"}
      others_marry:  # those who start a relationship; cohabiting couples marry as before (section 10.2)
        factor: 0.64
        by: 2025
        rates: ["I(T,cmar..sing,mar0..mar+)", "I(T,othr,mar0..mar+)"]
        move_to: {mar0: unm0, mar+: unm+}
      childless_divorce:   {factor: 1.5, by: 2025, rates: "I(T,mar0,sing)", ages: [0, 49]}
      parents_divorce:     {factor: 1.5, by: 2025, rates: ["I(T,mar+,sing)", "I(T,mar+,h1pa)"], ages: [0, 49]}
      separation:          {factor: 1.5, by: 2025, rates: ["I(T,unm0..unm+,sing)", "I(T,unm+,h1pa)"], ages: [0, 49]}
      married_births:      {factor: 1.2, by: 2025, rates: ["B(T,mar0..mar+,cmar)", "I(T,mar0,mar+)"]}
      single_births:       {factor: 1.8, by: 2025, rates: ["B(T,sing,c1pa)", "I(F,sing,h1pa)"]}
      cohabitants_first:   {factor: 5.4, by: 2025, rates: ["B(T,unm0,cunm)", "I(T,unm0,unm+)"]}
      cohabitants_later:   {factor: 1.8, by: 2025, rates: "B(T,unm+,cunm)"}
      lone_parents_births: {factor: 1.2, by: 2025, rates: "B(T,h1pa,c1pa)"}
      other_births:        {factor: 1.2, by: 2025, rates: "B(T,cmar..othr,othr)"}
      migration:           {factor: 0.9, by: 2000, rates: ["X(T,cmar..othr,rest)", "N(T,rest,cmar..othr)"]}
    goals:
      - &men {indicator: life_expectancy, sex: male, value: 75.0, by: 2010, ages: [50, 85]}
      - &women {indicator: life_expectancy, sex: female, value: 81.5, by: 2010, ages: [50, 85]}
      - &children
        {indicator: total_fertility_rate, value: 1.65, by: 2025,
         rates: ["B(T,cmar..othr,cmar..othr)", "I(T,mar0,mar+)", "I(T,unm0,unm+)", "I(F,sing,h1pa)"]}
  swedish:
    base: realistic
    changes:
      male_deaths:         {factor: 0.66}
      female_deaths:       {factor: 0.72}
      lone_parents_marry:  {factor: 1.5}
      others_marry:        {factor: 0.6}
      childless_divorce:   {factor: 1.1}
      parents_divorce:     {factor: 2}
      separation:          {factor: 1.1}
      married_births:      {factor: 1}
      single_births:       {factor: 4}
      cohabitants_first:   {factor: 4.4}
      cohabitants_later:   {factor: 4}
      lone_parents_births: {factor: 2.5}
      other_births:        {factor: 2}
    goals: [{<<: *men, value: 75.4}, {<<: *women, value: 81.7}, {<<: *children, value: 1.9}]
  fertility:
    base: realistic
    changes:
      married_births:      {factor: 1.55}
      single_births:       {factor: 2.33}
      cohabitants_first:   {factor: 7}
      cohabitants_later:   {factor: 2.33}
      lone_parents_births: {factor: 1.55}
      other_births:        {factor: 1.55}
    goals: [{<<: *children, value: 2.1}]
  mortality:
    base: realistic
    changes:
      male_deaths:         {factor: 0.55}
      female_deaths:       {factor: 0.67}
    goals: [{<<: *men, value: 78.0}, {<<: *women, value: 82.5}]
