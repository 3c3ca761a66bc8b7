site_name: torchsep
site_description: Separate seismic primaries from multiples, with fast curvelets in PyTorch
strict: true
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
exclude_docs: hooks/
watch: [torchsep, examples]

theme:
  name: material
  font: false
  icon: { logo: material/waves }
  features:
    - content.code.copy
    - navigation.footer
    - navigation.indexes
    - navigation.prune
    - navigation.tabs
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      primary: blue grey
      toggle: { icon: material/weather-night, name: Dark }
    - media: "(prefers-color-scheme: dark)"
      primary: blue grey
      scheme: slate
      toggle: { icon: material/weather-sunny, name: Light }
extra_css: [assets/manual.css]
extra:
  polyfills: [assets/iframe-worker.js]

markdown_extensions:
  - admonition
  - attr_list
  - md_in_html
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

hooks: [docs/hooks/gallery.py, docs/hooks/maths.py, docs/hooks/reference.py]
plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/hooks/defaults.py]
            docstring_options: { returns_named_value: false, returns_multiple_items: false }
            docstring_section_style: list
            heading_level: 1
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - multiples.md
      - first-steps.md
      - Gallery: [gallery/index.md]
      - sweeps.md
  - How-to guides:
      - Process:
          - first-line.md
          - demultiple.md
          - estimates.md
          - recorded-lines.md
          - three-d.md
          - which-method.md
          - protecting-primaries.md
          - surveys.md
          - clusters.md
      - Research:
          - prediction.md
          - demultiple-parts.md
          - experiments.md
          - own-code.md
          - devices.md
          - extending.md
      - Train:
          - training.md
          - own-network.md
          - training-details.md
          - vmap-and-export.md
  - Explanation:
      - demultiple-method.md
      - auto.md
      - curvelets.md
      - performance.md
      - architecture.md
      - The papers:
          - papers/index.md
          - papers/herrmann.md
          - papers/herrmann-3d.md
          - papers/saab.md
          - papers/kumar.md
          - papers/shahidi.md
          - papers/pham.md
  - Reference:
      - command-line.md
      - files.md
      - segy-overrides.md
      - methods.md
      - operators.md
      - seismic-operators.md
      - solvers.md
      - synthetic.md
      - plots.md
      - formats.md
      - untrusted-files.md
      - API: [api.md]
