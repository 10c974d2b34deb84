# The manual as a site. `make docs` builds it into site/, and `mkdocs serve` shows it. It loads nothing from the network.
site_name: hhproj
site_description: Multistate household projections for statistical offices
use_directory_urls: false

theme:
  name: material
  font: false
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

extra_css: [site.css]

plugins: [search]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

exclude_docs: |
  *.py
  __pycache__/

nav:
  - Contents: README.md
  - tutorial.md
  - limits.md
  - Guides:
      - Set up a study:
          - guides/your-own-data.md
          - guides/official.md
          - guides/lipro.md
          - guides/study.md
          - guides/survey.md
          - guides/histories.md
          - guides/life-courses.md
          - guides/stocks.md
          - guides/smoothing.md
          - guides/dimensions.md
      - Project:
          - guides/scenarios.md
          - guides/trends.md
          - guides/totals.md
          - guides/areas.md
          - guides/moves.md
          - guides/uncertainty.md
          - guides/static.md
          - guides/backtests.md
          - guides/sizes.md
          - guides/families.md
          - guides/profiles.md
          - guides/simulation.md
      - Run and publish:
          - guides/running.md
          - guides/python.md
          - guides/own-workflow.md
          - guides/cluster.md
          - guides/report.md
          - guides/export.md
          - guides/production.md
  - Methods:
      - methods/model.md
      - methods/published.md
      - methods/trends.md
      - methods/moves.md
      - methods/persons.md
      - methods/profamy.md
      - methods/simulation.md
      - methods/life-tables.md
      - methods/validation.md
      - methods/households.md
      - methods/speed.md
  - Reference:
      - reference/commands.md
      - reference/keys.md
      - reference/inputs.md
      - reference/formulas.md
      - reference/results.md
      - reference/views.md
      - reference/glossary.md
  - Development:
      - development/architecture.md
      - development/add-a-stage.md
      - development/working.md
