site_name: waterfuse
docs_dir: ..
site_dir: ../../out/manual
strict: true
use_directory_urls: false
exclude_docs: tools/
hooks: [generate.py]
theme: { name: readthedocs, highlightjs: false }
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Tutorial: tutorial/first-flood.md
  - How to:
      - how-to/finding-scenes.md
      - how-to/map-page.md
      - how-to/alerts.md
      - how-to/events-and-reports.md
      - how-to/export.md
      - how-to/fier.md
      - how-to/validation.md
      - how-to/training.md
      - how-to/running-for-years.md
      - how-to/deploying.md
      - how-to/operating.md
      - how-to/earth-engine.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/inputs.md
      - reference/reference-layers.md
      - reference/products.md
      - reference/series.md
      - reference/python.md
      - reference/permissions.md
      - reference/limits.md
  - Explanation:
      - explanation/concepts.md
      - Methods:
          - explanation/methods/README.md
          - explanation/methods/adaptive.md
          - explanation/methods/adaptive-optical.md
          - explanation/methods/markert2024.md
          - explanation/methods/markert2018.md
          - explanation/methods/ahmad2020.md
          - explanation/methods/schmitt2020.md
          - explanation/methods/irwin2017.md
      - explanation/accuracy.md
      - explanation/performance.md
      - explanation/cost.md
  - development.md
