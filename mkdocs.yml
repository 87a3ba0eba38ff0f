# `make docs` builds site/. tools/website/pages.py gathers the pages and orders them, so none is listed here.
site_name: gabriel_kcv
docs_dir: tools/website
exclude_docs: |
  *.py
  __pycache__/
hooks: [tools/website/pages.py]
use_directory_urls: false  # so that the site opens from disk
extra_css: [style.css]
extra_javascript: [sliders.js]

validation:
  anchors: warn
  unrecognized_links: warn

theme:
  name: material
  font: false  # the site asks nothing of other hosts
  palette: { primary: white, accent: deep orange }
  features: [navigation.tabs, navigation.footer, content.code.copy]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 2
            members_order: source
            show_root_heading: true
            show_source: false
            show_labels: false
            show_attribute_values: false
            group_by_category: false
            line_length: 100
            separate_signature: true
            show_signature_annotations: true
            filters: ["!^_"]

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.details
  - pymdownx.highlight
  - pymdownx.superfences
