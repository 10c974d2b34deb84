# The marital-status study of the LIPRO 4 tutorial, on SYNTHETIC data: its results say nothing about the Netherlands.
name: marital
model:
  states: [nevr, marr, wido, divo]
  exits: [dead]
  internal_events: {nevr: [marr], marr: [wido, divo], wido: [marr], divo: [marr]}
  births: {nevr: nevr, marr: nevr}
  households:
    couple: {marr: 0.5}
  sex_ratio: 1.04834  # 51.18 per cent boys
  interval: 5
  open_age: 90
  method: exponential
observed: [1986, 1990]
base_year: 1986
last_year: 2021

inputs:
  # The register is one file without a header, so its columns go by number. `counts` says what each column counts.
  population:
    - &register
      path: ../../resources/raw/marital/synthetic_register.txt
      source: {producer: "hhproj, from a seeded generator", synthetic: true}
      header: false
      columns: {year: 1, age: 2}
      recode: {year: {86: 1986, 87: 1987, 88: 1988, 89: 1989, 90: 1990}}
      counts:
        3: P(M,nevr)
        4: P(F,nevr)
        5: P(M,marr)
        6: P(F,marr)
        7: P(M,wido)
        8: P(F,wido)
        9: P(M,divo)
        10: P(F,divo)
    - <<: *register  # the same file again, for the stock at the end of the last year
      where: {year: 90}
      dated: end_of_year
      counts:
        33: P(M,nevr)
        34: P(F,nevr)
        35: P(M,marr)
        36: P(F,marr)
        37: P(M,wido)
        38: P(F,wido)
        39: P(M,divo)
        40: P(F,divo)
  events:
    <<: *register
    age: end_of_year
    counts:  # columns 27 and 28 are totals
      11: B(T,marr,nevr)
      12: B(T,nevr,nevr)
      13: X(M,nevr,dead)
      14: X(F,nevr,dead)
      15: X(M,marr,dead)
      16: X(F,marr,dead)
      17: X(M,wido,dead)
      18: X(F,wido,dead)
      19: X(M,divo,dead)
      20: X(F,divo,dead)
      21: I(M,nevr,marr)
      22: I(F,nevr,marr)
      23: I(M,wido,marr)
      24: I(F,wido,marr)
      25: I(M,divo,marr)
      26: I(F,divo,marr)
      29: I(M,marr,wido)
      30: I(F,marr,wido)
      31: I(M,marr,divo)
      32: I(F,marr,divo)
  profiles:
    path: ../../resources/raw/marital/synthetic_pensions.csv
    source: {producer: "hhproj, made up", synthetic: true}

consistency: {relations: two_sex.con, mean: harmonic, consistent_rates: true}

experiences:
  ever_married: I(T,nevr,marr)
  ever_divorced: I(T,marr,divo)

scenarios:
  status_quo: {}
  variant: {script: variant.scn}

report:
  title: The population by marital status
  outside_households: [nevr, wido, divo]  # only couples are counted as households
  labels:
    states: {nevr: Never married, marr: Married, wido: Widowed, divo: Divorced}
    households: {couple: Married couples}
    scenarios: {status_quo: Status quo, variant: Variant}
  tables:
    widows: {title: Widows and their number per 100 wives, flexible: widows.flx}
