# The UN's medium projection for Brazil, Japan and Kenya, from its own assumptions.
# The data are those of World Population Prospects 2019. They are in the folder `data` of the R package wpp2019, at
# https://github.com/PPgp/wpp2019. Save the seven files that are named below in the folder raw, beside this file.
name: un
model: {states: [all], births: {all: all}, interval: 5, open_age: 100}
base_year: 2020
last_year: 2050
inputs:
  goals:
    - path: raw/tfrprojMed.txt
      constants: {indicator: total_fertility_rate}
      of: population
      <<: &un  # `<<: *un` below repeats these options
        source: {producer: "United Nations, World Population Prospects 2019", licence: CC BY 3.0 IGO}
        columns: {area: name}
        where: {name: [Brazil, Japan, Kenya]}
        unpivot: year
  population:
    - {<<: *un, path: raw/popF.txt, constants: {sex: female, state: all}, scale: 1000, dated: mid_year}
    - {<<: *un, path: raw/popM.txt, constants: {sex: male, state: all}, scale: 1000, dated: mid_year}
  rates:
    - {<<: *un, path: raw/mxF.txt, constants: {event: exit, sex: female}, age: at_event}
    - {<<: *un, path: raw/mxM.txt, constants: {event: exit, sex: male}, age: at_event}
    # Per cent of total fertility, in groups of five years. 0.01 / 5 makes them the rates of one child per woman.
    - {<<: *un, path: raw/percentASFR.txt, constants: {event: birth}, age: at_event, scale: 0.002}
    # Net migration in thousands over five years. 1000 / 5 makes it persons a year.
    - {<<: *un, path: raw/migration.txt, constants: {event: entry}, age: at_event, scale: 200}
scenarios:
  medium: {}
