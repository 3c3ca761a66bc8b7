# @package _global_
defaults:
  - override /data: random
  - override /method: symbol

experiment:
  iterations: ${sized:2,50}
