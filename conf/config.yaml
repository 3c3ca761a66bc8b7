defaults:
  - open_groups  # from torchsep/sweeps/runner/config.py
  - _self_
  - data: null
  - method: null
  - frame: null
  - experiment: null

seed: 0
size: quick  # or paper
weights: null  # the method's, as training wrote them

hydra:
  job:
    name: experiment
  run:
    dir: outputs/${hydra.runtime.choices.experiment}/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d_%H-%M-%S_%f}
  callbacks:
    combine_tables:
      _target_: torchsep.sweeps.runner.sweep.OpenSweep
  help:
    template: |
      Usage: torchsep run [--config-dir DIR] [--multirun] experiment=NAME [KEY=VALUE]...

      Score, sweep, tune or train a method, or rerun a paper's table. The grammar is Hydra's.

        torchsep run experiment=herrmann_table3 size=paper
        torchsep run experiment=score data=folder data.path=DIR method=bayesian
        torchsep run --multirun experiment=score method=windowed method.damping=0.1,1,10
        torchsep run --config-dir conf experiment=score method=mine weights=weights.pt

      Choose one of each group as GROUP=NAME, and set its options as GROUP.KEY=VALUE:

      $APP_CONFIG_GROUPS
      The config so far:

      $CONFIG
      --hydra-help lists Hydra's own flags, launchers and sweepers.
