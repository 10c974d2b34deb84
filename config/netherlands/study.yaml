# Households from stocks alone, on real data: estimated on 2000-2005, and tested against 2010, 2015 and 2020.
#
# The data are not included. They are Statistics Netherlands' table 71488ned (persons in households, by age, sex and
# region). At https://opendata.cbs.nl/statline/portal.html, find 71488ned, download its "Onbewerkte dataset" (the CSV
# with codes, such as NL01 and 2000JJ00), and save it as raw/71488ned.csv in the folder of this file.
name: netherlands
model:
  states: [child, alone, cohabiting, married, cohabiting_parent, married_parent, lone_parent, other, institution]
  households:
    one_person: {alone: 1}
    couple: {cohabiting: 0.5, married: 0.5}
    couple_with_children: {cohabiting_parent: 0.5, married_parent: 0.5}
    lone_parent: {lone_parent: 1}
  roles:
    married: [married, married_parent]
    cohabiting: [cohabiting, cohabiting_parent]
    children: [married_parent|cohabiting_parent|lone_parent]  # one or more
    with_two_parents: child  # or with one: the table does not tell
    lodging: other
    institution: institution
  interval: 5
  open_age: 95
observed: [2000, 2004]  # the calendar years between the stocks of 1 January 2000 and 2005
base_year: 2005
last_year: 2020

inputs:
  population:
    path: &file raw/71488ned.csv
    source: &source {producer: "Statistics Netherlands (CBS), StatLine 71488ned"}
    where: &region {RegioS: NL01}  # the country; PV20 is the province of Groningen
    columns: {sex: Geslacht, age: Leeftijd, year: Perioden}
    unpivot:
      state:
        ThuiswonendKind_3: child
        Alleenstaand_4: alone
        PartnerInNietGehuwdPaarZonderKi_6: cohabiting
        PartnerInGehuwdPaarZonderKinderen_7: married
        PartnerInNietGehuwdPaarMetKinderen_8: cohabiting_parent
        PartnerInGehuwdPaarMetKinderen_9: married_parent
        OuderInEenouderhuishouden_10: lone_parent
        OverigLidHuishouden_11: other
        PersonenInInstitutioneleHuishoudens_12: institution
    skip: &sums {sex: T001038, age: 10000}
    recode: &codes
      sex: {3000: male, 4000: female}
      count: {"": 0}
      age:
        {70100: 0-4, 70200: 5-9, 70300: 10-14, 70400: 15-19, 70500: 20-24, 70600: 25-29, 70700: 30-34, 70800: 35-39,
         70900: 40-44, 71000: 45-49, 71100: 50-54, 71200: 55-59, 71300: 60-64, 71400: 65-69, 71500: 70-74,
         71600: 75-79, 71700: 80-84, 71800: 85-89, 71900: 90-94, 22000: 95+}
  totals:  # here the observed ones; for a forecast, the official population projection
    path: *file
    source: *source
    where: *region
    columns: {sex: Geslacht, age: Leeftijd, year: Perioden, count: TotaalPersonenInHuishoudens_1}
    skip: *sums
    recode: *codes

estimation: {method: stocks}
alignment:
  families: true    # partners stay in balance, and families in step with their children
  ratio: base_year  # some couples are of one sex

scenarios:
  constant: {}
  constant_shares: {static: {}}
  trended_shares: {static: {trend_from: 2000}}

report:
  title: Households in the Netherlands, from stocks
  labels:
    states:
      child: Child at home
      alone: Living alone
      cohabiting: Cohabiting, no children
      married: Married, no children
      cohabiting_parent: Cohabiting, with children
      married_parent: Married, with children
      lone_parent: Lone parent
      other: Other member
      institution: In an institution
    households:
      one_person: One person
      couple: Couple, no children
      couple_with_children: Couple with children
      lone_parent: One-parent family
    scenarios: {constant: Constant rates, constant_shares: Constant shares, trended_shares: Trended shares}
