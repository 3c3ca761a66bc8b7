# @package _global_
defaults:
  - override /data: random
  - override /method: symbol

data:
  shape: ["${sized:32,64}", "${sized:128,384}"]

experiment:
  _target_: experiments.shahidi_separation
  iterations: ${sized:2,50}
