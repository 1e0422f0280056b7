site_name: pyqrsel
site_description: Quantile regression and variable selection in Python, with R's numbers
# Links name files, so that the site also opens from a folder.
use_directory_urls: false

theme:
  name: material
  font: false
  icon:
    logo: material/chart-bell-curve-cumulative
  features:
    - content.code.copy
    - navigation.footer
    - navigation.indexes
    - navigation.sections
    - navigation.tabs
extra_css: [manual.css]
hooks: [scripts/mkdocs_hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that a code host gives to headings.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [scripts/mkdocs_estimators.py]
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            line_length: 88
            members_order: source
            separate_signature: true
            show_labels: false
            show_overloads: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true

nav:
  - Home: index.md
  - Guide:
      - guide/first-analysis.md
      - guide/inference.md
      - guide/path.md
      - guide/selection.md
      - guide/scans.md
      - guide/smoothing.md
      - guide/censored.md
      - guide/nonlinear.md
      - guide/economics.md
      - guide/files.md
      - guide/moving-from-r.md
      - guide/pipelines.md
  - Reference:
      - reference/index.md
      - glossary.md
      - API:
          - reference/api/results.md
          - reference/api/fitting.md
          - reference/api/paths.md
          - reference/api/methods.md
          - reference/api/inference.md
          - reference/api/tests.md
          - reference/api/resampling.md
          - reference/api/additive.md
          - reference/api/censored.md
          - reference/api/nonlinear.md
          - reference/api/economics.md
          - reference/api/other-tools.md
          - reference/api/selection.md
          - reference/api/selection-results.md
          - reference/api/scans.md
          - reference/api/slim.md
          - reference/api/files.md
          - reference/api/errors.md
          - reference/api/datasets.md
          - reference/api/r.md
          - reference/api/sklearn.md
      - Fitting and inference:
          - Results: reference/results.md
          - reference/fitting.md
          - reference/methods.md
          - reference/formulas.md
          - Standard errors: reference/inference.md
          - reference/weights-and-clusters.md
          - The bootstrap: reference/bootstrap.md
          - Tests and ranks: reference/anova.md
      - Other models:
          - reference/additive.md
          - reference/censored.md
          - reference/nonlinear.md
          - reference/panels.md
          - reference/instruments.md
          - reference/time-series.md
          - reference/other-tools.md
      - Selection:
          - What the methods share: reference/selection.md
          - reference/score-rule.md
          - Effects: reference/effects.md
          - Global selection: reference/global-selection.md
          - reference/penalties.md
          - reference/groups.md
          - Joint selection: reference/joint-selection.md
          - Scans: reference/scans.md
          - slim: reference/slim.md
          - reference/lambda-scales.md
      - Files and tools:
          - reference/files.md
          - reference/command-line.md
          - reference/saved-models.md
          - reference/stored-formats.md
          - reference/scikit-learn.md
          - reference/parallel.md
          - reference/dask.md
      - R:
          - reference/quantreg.md
          - reference/differences-from-r.md
          - reference/migration.md
          - reference/r-bridge.md
  - Evidence:
      - evidence/selection.md
      - evidence/effects.md
      - evidence/coverage.md
      - evidence/scans.md
      - evidence/economics.md
      - evidence/tuning.md
      - evidence/simulations.md
      - evidence/parity.md
      - evidence/speed.md
      - evidence/fuzzing.md
  - Architecture: architecture.md
