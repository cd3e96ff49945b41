site_name: cahnhilliard_fx
site_description: A bound-preserving, energy-stable Cahn-Hilliard solver on FEniCSx
site_dir: build/site
use_directory_urls: false  # so that the pages also open from files
exclude_docs: requirements.lock
watch: [README.md]

hooks:
  - scripts/mkdocs_links.py
  - scripts/mkdocs_math.py

theme:
  name: material
  font: false  # the site loads nothing from other hosts
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
    - toc.integrate  # leaves room for the wide tables
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /repository/

nav:
  - Home: index.md
  - Getting started:
      - installing.md
      - tutorial.md
      - gallery.md
      - choosing.md
      - troubleshooting.md
  - Your own problem:
      - formulas.md
      - mixtures.md
      - fields.md
      - noise.md
      - walls.md
      - flows.md
      - steps.md
      - meshes.md
      - results.md
  - Look-up:
      - reference.md
      - symbols.md
      - method.md
      - validation.md
      - performance.md
  - For maintainers:
      - architecture.md
      - internals.md
