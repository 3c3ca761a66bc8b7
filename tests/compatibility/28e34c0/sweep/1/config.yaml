experiment:
  _target_: experiments.herrmann_moveout
  tuning_gathers: 1
  tuning_moves: 3
  strengths:
  - 1.4
  - 1.8
  - 2.2
data:
  _target_: torchsep.synthetic.crossing_events
  traces: 16
  spacing: 25.0
  samples: 64
method:
  _target_: torchsep.methods.Threshold
  match: false
frame: {}
seed: 1
size: quick
