site_name: torchio-motion
site_description: Simulation of motion in MRI, for TorchIO, MONAI and PyTorch
strict: true
exclude_docs: "*.py"

theme:
  name: material
  font: false # so that the site loads nothing from elsewhere
  icon:
    logo: material/head-sync
  palette:
    primary: blue grey
    accent: deep orange
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
extra_css: [assets/site.css]
hooks: [docs/assets/hooks.py]

validation:
  anchors: warn
  omitted_files: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocs-jupyter:
      include: ["*.ipynb"]
      execute: false
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: google
            docstring_options: { returns_multiple_items: false }
            docstring_section_style: list
            filters: public
            heading_level: 3
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true

nav:
  - Start:
      - Home: index.md
      - tutorial.md
      - gallery.md
      - Notebooks:
          - notebooks/getting-started.ipynb
          - notebooks/paper-comparison.ipynb
          - notebooks/segmentation-robustness.ipynb
          - notebooks/compensation.ipynb
          - notebooks/realignment.ipynb
          - notebooks/video-to-scan.ipynb
          - notebooks/explorer.ipynb
  - How-to guides:
      - Train:
          - how-to/train-for-real-scans.md
          - how-to/train-torchio.md
          - how-to/train-monai.md
          - how-to/train-nnunet.md
          - how-to/train-pytorch.md
          - how-to/move-raw-kspace.md
          - how-to/train-on-patches.md
          - how-to/from-random-motion.md
      - Simulate:
          - how-to/simulate-a-scan.md
          - how-to/simulate-clinical-scans.md
          - how-to/simulate-a-series.md
          - how-to/augment-a-dataset.md
          - how-to/equalize-groups.md
          - how-to/use-a-sidecar.md
          - how-to/replay-a-trace.md
          - how-to/export-raw-data.md
      - Evaluate:
          - how-to/test-a-segmenter.md
          - how-to/compare-scans.md
          - how-to/test-on-real-scans.md
          - how-to/run-the-study.md
      - Track and compensate:
          - how-to/track-motion.md
          - how-to/compensate-motion.md
          - how-to/estimate-motion.md
  - Concepts:
      - concepts/glossary.md
      - concepts/conventions.md
      - concepts/motion.md
      - concepts/acquisition.md
      - concepts/series.md
      - concepts/plan.md
      - concepts/engine.md
      - concepts/transforms.md
      - concepts/severity.md
      - concepts/population.md
      - concepts/metrics.md
      - concepts/tracking.md
      - concepts/compensation.md
      - concepts/worm.md
      - concepts/pet.md
      - concepts/papers.md
  - Reference:
      - reference/install.md
      - reference/command-line.md
      - reference/recipes.md
      - reference/targets.md
      - reference/segmenters.md
      - Files:
          - reference/image-formats.md
          - reference/trace-formats.md
          - reference/sidecars.md
          - reference/augment-output.md
          - reference/study-files.md
          - reference/raw-data.md
      - Python API:
          - reference/api/index.md
          - reference/api/transforms.md
          - reference/api/monai.md
          - reference/api/nnunet.md
          - reference/api/deepinv.md
          - reference/api/motion.md
          - reference/api/acquisition.md
          - reference/api/plan.md
          - reference/api/compensation.md
          - reference/api/kspace.md
          - reference/api/traces.md
          - reference/api/tracking.md
          - reference/api/phantoms.md
          - reference/api/evaluation.md
          - reference/api/datasets.md
          - reference/api/pet.md
          - reference/api/demos.md
          - reference/api/errors.md
  - Validation:
      - validation/exactness.md
      - validation/real-nodding.md
      - validation/transfer.md
      - validation/severity.md
      - validation/series.md
      - validation/raw-kspace.md
      - validation/speed.md
      - validation/metrics.md
      - validation/sidecars.md
      - validation/tracking.md
      - validation/compensation.md
      - validation/worm.md
      - validation/pet.md
  - Contributing:
      - contributing/guide.md
      - contributing/architecture.md
      - changelog.md
