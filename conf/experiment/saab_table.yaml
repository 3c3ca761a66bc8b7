# @package _global_
defaults:
  - override /data: overlapping
  - override /method: bayesian

experiment:
  _target_: experiments.saab_table
  tuning_gathers: ${sized:1,3}
  tuning_moves: ${sized:3,20}
  iterations: ${sized:4,20}
  race_iterations: ${sized:12,60}
