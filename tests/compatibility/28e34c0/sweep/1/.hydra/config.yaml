experiment:
  _target_: experiments.herrmann_moveout
  tuning_gathers: ${sized:1,3}
  tuning_moves: ${sized:3,20}
data:
  _target_: torchsep.synthetic.crossing_events
  traces: 16
  spacing: ${sized:25.0,6.25}
  samples: 64
method:
  _target_: torchsep.methods.Threshold
  match: false
frame: {}
seed: 1
size: quick
