# @package _global_
defaults:
  - override /data: layered
  - override /method: bayesian

experiment:
  _target_: experiments.saab_table
  iterations: ${sized:3,20}
  race_iterations: ${sized:6,60}
