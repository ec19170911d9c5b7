site_name: aoi-gym
site_description: Age-of-Information scheduling for Gymnasium, with lower bounds
use_directory_urls: false
exclude_docs: "hooks.py\n__pycache__/"
hooks: [docs/hooks.py]
extra_css: [site.css]
validation: { anchors: warn, omitted_files: warn, unrecognized_links: warn }

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., baselines, agents]
          options:
            show_root_heading: true
            show_source: false
            members_order: source
            filters: ["!^_"]

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - State a system: [find-your-model.md, model.md, scenarios.md, measurements.md, own-models.md]
  - Learn on it: [environments.md, training.md, libraries.md]
  - Judge a policy: [policies.md, bounds.md, price-index.md, evaluation.md, sweeps.md, benchmark.md]
  - Our figures: [results.md, speed.md, tracking.md]
  - Look things up: [api.md, upgrading.md, architecture.md]
