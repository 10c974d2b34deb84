# ProFamy's model (Zeng, Vaupel and Wang 1999) on SYNTHETIC data: a made-up country in which some couples start out in
# a parent's home. Its results are not a forecast.
name: profamy
model:
  dimensions:  # 5 x 3 x 6 = 90 states, such as married.two.c1
    union: [single, widowed, divorced, married, cohabiting]
    parents: [none, one, two]           # that a person lives with; for a couple, those of either partner
    children: [c0, c1, c2, c3, c4, c5]  # at home
  internal_events:  # a destination keeps the values that it does not name
    single..divorced: married..cohabiting.none
    single.c0: married.one..two  # newlyweds who live with parents
    single..divorced.none:       # a partner who brings children
      [married..cohabiting.children+1, married..cohabiting.children+2, married..cohabiting.children+3,
       married..cohabiting.children+4, married..cohabiting.children+5]
    cohabiting: married
    married..cohabiting:
      [widowed, divorced.none, divorced.none.c0, divorced.none.children-1, divorced.none.children-2, divorced.none.children-3]
    two: [one, none]
    one: [two, none]
    c1..c5: children-1
  births: {single..divorced: single.one.c0, married..cohabiting: single.two.c0}
  after_birth: {"*": children+1}
  fathers: {states: married..cohabiting, age_gap: 2}
  roles:
    married: married
    cohabiting: cohabiting
    widowed: widowed
    divorced: divorced
    with_one_parent: one
    with_two_parents: two
    children: [c1, c2, c3, c4, c5]
  households: marker
  interval: 1
  open_age: 95
base_year: 2020
last_year: 2045

inputs:
  roster:
    path: ../../resources/raw/profamy/synthetic_roster.csv
    source: &synthetic {producer: "hhproj, from a seeded generator", synthetic: true}
  rates: {path: ../../resources/raw/profamy/synthetic_rates.csv, age: at_event, source: *synthetic}

consistency: {relations: profamy.con}

scenarios:  # three of the chapter's sensitivity tests
  constant: {}
  all_leave:
    changes:
      newlyweds: {rates: "I(T,single,married.one..two)", factor: 0, move_to: {one: none, two: none}}
  fewer_births:
    changes:
      births: {rates: "B(T,*,*)", factor: 0.7}
  more_divorce:
    changes:
      divorces: {rates: "I(T,married,divorced)", factor: 3}

report:
  title: Families of three generations
  labels:
    states:
      {single: Single, widowed: Widowed, divorced: Divorced or separated, married: Married, cohabiting: Cohabiting,
       none: No parent, one: One parent, two: Two parents,
       c0: No child, c1: 1 child, c2: 2 children, c3: 3 children, c4: 4 children, c5: 5 or more}
    scenarios:
      {constant: Constant, all_leave: All leave at marriage, fewer_births: 30% fewer births, more_divorce: Three times the divorces}
