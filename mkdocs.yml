# `mkdocs build` writes the manual to build/site, and `mkdocs serve` shows it in a browser.
site_name: wardrop
site_description: Traffic assignment as Pyomo models, solved to certified precision by Ipopt
site_dir: build/site
use_directory_urls: false  # so that the pages also open from a folder, with no server

strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - docs/site/pages.py
  - docs/site/equations.py
exclude_docs: |
  *.py
  *.ipynb
  __pycache__/
  /town/
  /results/
not_in_nav: /source/
watch: [README.md, src]

nav:
  - Home: index.md
  - Getting started:
      - tutorial.md
      - user-equilibrium.md
      - results.md
      - glossary.md
  - Static models:
      - multimode.md
      - limits.md
      - delay-functions.md
      - logit.md
  - Dynamic models:
      - time.md
      - dynamic-equilibrium.md
      - optimal-control.md
      - signals.md
      - system-optimum.md
  - Input and output:
      - files.md
      - dialects.md
      - saved-results.md
      - exports.md
      - report.md
  - Analysis:
      - verifying.md
      - skims.md
      - select-link.md
      - scenarios.md
      - derivatives.md
      - sweeps.md
  - Network design:
      - design.md
      - tolls-and-counts.md
      - design-program.md
      - design-heuristics.md
  - Your own models:
      - editing.md
      - modelling.md
      - network.md
      - ipopt.md
  - Reference:
      - api.md
      - validation.md
      - performance.md
      - references.md
      - upgrading.md
      - architecture.md

theme:
  name: material
  font: false  # the default fonts would be fetched from Google
  features: [content.code.copy, navigation.footer, toc.follow]
extra_css: [site/style.css]

markdown_extensions:
  - admonition
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }  # the same anchors as on GitHub

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: google
            docstring_options: { warn_missing_types: false }
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
