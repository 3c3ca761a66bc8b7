# @package _global_
defaults:
  - override /method: symbol

method:
  form: linear
  smoothness: 3.0
  angle_weight: 0.01
  scale_weight: 0.0
  damping: 0.0
  balance: false

experiment:
  _target_: experiments.shahidi_symbol
  tuning_moves: ${sized:1,20}
  shape: ["${sized:32,256}", "${sized:16,128}"]
  iterations: ["${sized:5,50}", "${sized:2,20}"]
