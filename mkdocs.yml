site_name: torchsep
site_description: Separate seismic primaries from multiples, with fast curvelets in PyTorch
theme: readthedocs
strict: true
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
markdown_extensions: [tables, fenced_code]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            merge_init_into_class: true
            docstring_options: { warnings: false }
nav:
  - First steps: index.md
  - Which method: which-method.md
  - Processing:
      - demultiple.md
      - demultiple-method.md
      - command-line.md
      - files.md
      - surveys.md
      - prediction.md
  - Library:
      - methods.md
      - auto.md
      - operators.md
      - solvers.md
      - inverse-problems.md
      - training.md
      - synthetic.md
      - plots.md
      - sweeps.md
  - The papers:
      - experiments.md
      - papers/herrmann.md
      - papers/herrmann-3d.md
      - papers/saab.md
      - papers/kumar.md
      - papers/shahidi.md
      - papers/pham.md
  - performance.md
  - devices.md
  - architecture.md
  - api.md
