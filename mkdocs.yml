site_name: hcvjax
use_directory_urls: false  # so that the pages open straight from the disk
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
watch: [README.md, hcvjax]

theme:
  name: material
  font: false  # its fonts would come from the internet
  features: [navigation.sections, content.code.copy]

nav:
  - Home: index.md
  - Using it:
      - commands.md
      - report.md
      - explore.md
      - study-folders.md
      - parameters.md
      - series.md
      - years.md
      - tables.md
      - life-tables.md
      - calibration.md
      - decisions.md
      - sensitivity.md
      - goals.md
      - costing.md
  - Your own model:
      - tutorial.md
      - python.md
      - cohorts.md
      - verify.md
      - reference.md
  - Built-in studies:
      - dublin: studies/dublin.md
      - spain: studies/spain.md
      - hepcatt: studies/hepcatt.md
      - norway: studies/norway.md
      - italy: studies/italy.md
      - national: studies/national.md
  - How it works:
      - performance.md
      - architecture.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false  # the source is read, and JAX is never imported
            docstring_section_style: list
            # It cannot see an equinox module's arguments. The tests check them all.
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            extensions: [docs/hooks.py:Examples]
            heading_level: 3
            members: false
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
