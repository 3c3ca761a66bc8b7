# @package _global_
defaults:
  - override /data: random
  - override /method: symbol

data:
  kind: dense
  error: srme
  shape: ["${sized:32,64}", "${sized:128,384}"]

experiment:
  _target_: experiments.shahidi_separation
  gathers: ${sized:1,8}
  tuning_gathers: ${sized:1,6}
  tuning_moves: ${sized:1,20}
  iterations: ${sized:15,50}
