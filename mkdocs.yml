site_name: biochp
site_dir: outputs/docs
use_directory_urls: false
exclude_docs: "*.py\n__pycache__"
hooks: [docs/hooks.py]
theme: {name: readthedocs, highlightjs: false}
extra_css: [style.css]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [lib, engine, planner]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            extensions: [docs/signatures.py]
            merge_init_into_class: true
            members_order: source
            group_by_category: false
            separate_signature: true
            show_signature_annotations: true
            filters: ["!^_", "!^(plant|tree|due_deliveries|carry_over|carried)$"]  # internal parts of a Case and a Window
validation:
  nav: {omitted_files: ignore}  # the files from outside docs/ are reached by their links
nav:
  - Start: index.md
  - replication.md
  - findings.md
  - model.md
  - changing.md
  - study.md
  - planning.md
  - case.md
  - files.md
  - data.md
  - methods.md
  - performance.md
  - api.md
  - Changelog: changelog.md
