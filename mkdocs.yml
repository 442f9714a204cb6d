# The manual as a site: pip install ".[docs]", then mkdocs serve. It loads nothing from other hosts.
site_name: spinpolaron
strict: true

nav:
  - Home: index.md
  - Tutorial:
      - tutorial.md
      - choosing.md
      - gallery.md
  - How-to guides:
      - materials.md
      - parent-state.md
      - own-band.md
      - wannier90.md
      - moving.md
      - pairs.md
      - quantum-hall.md
      - pinned.md
      - studies.md
      - paper.md
  - Theory:
      - physics.md
      - conventions.md
      - derivation.md
      - method.md
      - coupled-cluster.md
      - accuracy.md
  - Reference:
      - glossary.md
      - commands.md
      - results.md
      - warnings.md
      - models.md
      - files.md
      - python.md
      - performance.md
      - upgrading.md
      - contributing.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [theme/manual.css]
exclude_docs: |
  *.py
  !/examples/**/*.py
  __pycache__/
hooks: [docs/theme/pages.py, docs/theme/equations.py]
watch: [README.md, src]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that GitHub gives.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search:
      separator: '[\s\-.,:=()]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [docs/theme/docstrings.py]
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            filters: public
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_overloads: false
            show_root_heading: true
            show_source: false
            line_length: 90
