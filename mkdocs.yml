# `make docs` builds the manual into out/site. Neither building it nor reading it needs a network.
site_name: bandit-planner
site_dir: out/site
strict: true
hooks: [docs/site/hooks.py]
exclude_docs: |
  site/*.py
  __pycache__
watch: [README.md, planner, solvers]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: index.md
  - Compare algorithms:
      - algorithm.md
      - validation.md
      - studies.md
      - papers.md
      - reproductions.md
  - Run a budget:
      - tutorial.md
      - logs.md
      - estimates.md
      - questions.md
      - campaigns.md
      - routing.md
      - gains.md
      - recipes.md
  - State a problem:
      - problems.md
      - resources.md
      - minimums.md
      - requests.md
      - models.md
      - files.md
  - Choose a policy:
      - learning.md
      - changing.md
      - parts.md
  - Look up:
      - glossary.md
      - api.md
      - reference.md
      - performance.md
      - upgrading.md
      - development.md

theme:
  name: material
  font: false
  icon: { logo: material/chart-timeline-variant }
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey, accent: blue }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey, accent: blue }
extra_css: [site/manual.css]
extra:
  polyfills: [site/iframe-worker.js]

markdown_extensions:
  - md_in_html
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, returns_multiple_items: false, returns_named_value: false }
            extensions: [docs/site/hooks.py:FencedExamples]
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
