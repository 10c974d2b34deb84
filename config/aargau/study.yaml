# The Swiss Federal Statistical Office's three scenarios for the canton of Aargau, by nationality.
# Statistik Aargau has the data in its R package propop, at https://github.com/statistik-aargau/propop. In R:
#   write.csv(propop::fso_population, "raw/fso_population.csv", row.names = FALSE)
#   write.csv(propop::fso_parameters, gzfile("raw/fso_parameters.csv.gz"), row.names = FALSE)
name: aargau
model:
  states: [ch, int]  # Swiss and foreign nationals
  exits: [dead, rest]
  internal_events: {int: ch}
  births: {ch: ch, int: int}
  interval: 1
  open_age: 100
base_year: 2025
last_year: 2055
inputs:
  population:
    path: raw/fso_population.csv
    source: &fso {producer: Swiss Federal Statistical Office; extract by Statistik Aargau}
    columns: {state: nat, count: n}
    dated: end_of_year
  rates:
    - &shares  # of those at the start of the year; `<<: *shares` below repeats these options
      path: raw/fso_parameters.csv.gz
      source: *fso
      age: end_of_year
      measure: probability
      columns: {scenario: scen, origin: nat}
      unpivot: {destination: {mor: dead, emi_int: rest}}
      constants: {event: exit}
    - &naturalised
      <<: *shares
      unpivot: {part: [acq]}
      add_up: part
      where: {nat: int}
      constants: {event: internal, destination: ch}
    # The children of foreign mothers who are born Swiss count as naturalised in their first year.
    - {<<: *naturalised, unpivot: {part: [int_mothers]}, where: {nat: int, age: 0}}
    # The file has the mother's sex. A birth without a sex is a girl or a boy.
    - {<<: *shares, unpivot: {event: {birthrate: birth}}, where: {sex: f}, recode: {sex: {f: ""}}, constants: {}}
    - <<: *shares  # immigration from abroad, and net migration from other cantons
      unpivot: {part: [imm_int_n, mig_nat_n]}
      add_up: part
      columns: {scenario: scen, destination: nat}
      constants: {event: entry}
scenarios:
  reference: {}
  high: {}
  low: {}
