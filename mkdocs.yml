site_name: Gridshare
site_description: Reproduce and audit New Zealand's benefit-based transmission charges
strict: true

theme:
  name: material
  font: false # so that nothing is fetched from another host
  palette:
    primary: blue grey
  features:
    - navigation.footer
    - navigation.sections
    - search.highlight
extra_css:
  - site.css

markdown_extensions:
  - pymdownx.highlight:
      extend_pygments_lang: # or an amount of dollars would be coloured as a command
        - name: console
          lang: text
  - pymdownx.superfences
  - toc:
      permalink: true

validation:
  absolute_links: warn
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

nav:
  - Home: index.md
  - trust.md
  - glossary.md
  - Guides:
      - guides/drafting.md
      - guides/questions.md
      - guides/reconcile.md
      - guides/model-an-investment.md
      - guides/audit.md
      - guides/refresh.md
      - guides/reset.md
      - guides/deployment.md
      - guides/dagster.md
      - guides/upgrading.md
  - Methods:
      - methods/simple-method.md
      - methods/regions.md
      - methods/estimated-flows.md
      - methods/forecast.md
      - methods/standard-methods.md
      - methods/market-benefits.md
      - methods/market-model.md
      - methods/assumptions.md
      - methods/membership.md
      - methods/adjustments.md
      - methods/what-if.md
      - methods/winter-margins.md
      - methods/hydro.md
      - methods/exemptions.md
      - methods/ftr.md
  - Reference:
      - reference/inputs.md
      - reference/sources.md
      - reference/fetch.md
      - reference/parameters.md
      - reference/data-dictionary.md
      - reference/warnings.md
      - reference/performance.md
      - reference/architecture.md
