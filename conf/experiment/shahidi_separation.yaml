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
  tuning_gathers: ${sized:1,3}
  tuning_moves: ${sized:3,20}
  iterations: ${sized:2,50}
