site_name: mfopt
site_dir: build/site
strict: true
use_directory_urls: false

# The README is the front page. It and the other files outside docs/ are brought in by the hook.
nav:
  - Home: index.md
  - Tutorial:
      - From your simulator to a decision: tutorial.md
      - A SimPy model in a notebook: examples/assessment_unit.ipynb.md
  - How-to guides:
      - Connect a simulator: simulators.md
      - Give a cheap model: cheap-models.md
      - Use a simulator that runs elsewhere: elsewhere.md
      - Use steps, reals and choices: variables.md
      - Meet targets: targets.md
      - Return outputs in parts: parts.md
      - Ask what if: what-if.md
      - Stop when it is good enough: stopping.md
      - Audit the cheap model: audit.md
      - Read the report: report.md
      - Choose a metamodel and a method: choosing.md
      - Compare methods: compare.md
      - Choose from a list: selection.md
      - Fit a metamodel: metamodels.md
      - Write your own solver: own-solver.md
      - Run in parallel: parallel.md
      - Run on a cluster: slurm.md
      - Resume a run: resuming.md
      - Contribute: CONTRIBUTING.md
  - Explanations:
      - Gated R-SPLINE: search.md
      - The gate: gate.md
      - The other methods: methods.md
      - Results: results.md
      - The benchmarks: benchmarks/README.md
      - Results for the components: benchmarks/components.md
      - Results for metamodels: benchmarks/metamodels.md
  - Reference:
      - Rules, limits and formats: reference.md
      - API:
          - mfopt: api/mfopt.md
          - mfopt.solvers: api/solvers.md
          - mfopt.simulators: api/simulators.md
          - mfopt.problems: api/problems.md
          - mfopt.plots: api/plots.md
          - metamodels: api/metamodels.md
          - validation: api/validation.md
      - The command: command.md
      - Study files: study-files.md
      - Data files: data-files.md
      - Diagnostics and exports: diagnostics.md
      - Built-in problems: problems.md
      - Glossary: glossary.md
      - Bibliography: bibliography.md
      - Changes: CHANGELOG.md

exclude_docs: |
  /site/*
  !/site/*.css
  !/site/*.js

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # Web fonts would come from another host.
  features: [navigation.tabs, navigation.footer, content.code.copy, search.highlight]
  palette: { primary: blue grey, accent: blue }
extra_css: [site/extra.css]

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

hooks: [docs/site/repository.py]
watch: [README.md, CONTRIBUTING.md, CHANGELOG.md, examples, mfopt, metamodels, validation]

extra:
  polyfills: [site/iframe-worker.js]

plugins:
  - offline
  - search:
      separator: '[\s\-.,()]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site/docstrings.py]
            # One entry may describe several arguments, or those that `**options` takes.
            docstring_options: { warn_unknown_params: false, warn_missing_types: false, returns_multiple_items: false, returns_named_value: false }
            docstring_section_style: list
            # These are what the layers hand each other. Members with no docstring are left out too.
            filters: ["!^_", "!^(assesses|call_batch|from_saved|identity|iterations|presentation|region_of)$"]
            heading_level: 3
            inherited_members: true
            line_length: 88
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
