defaults:
  - open_groups  # from experiments/harness/config.py
  - _self_
  - data: null
  - method: null
  - frame: null
  - experiment: null

seed: 0
size: quick  # or paper

hydra:
  job:
    name: experiment
  run:
    dir: outputs/${hydra.runtime.choices.experiment}/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d_%H-%M-%S_%f}
  callbacks:
    combine_tables:
      _target_: experiments.harness.sweep.CombineTables
