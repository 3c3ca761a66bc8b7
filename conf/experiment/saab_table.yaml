# @package _global_
defaults:
  - override /data: layered
  - override /method: bayesian

experiment:
  iterations: ${sized:3,20}
  race_iterations: ${sized:6,60}
