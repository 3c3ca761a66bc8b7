# @package _global_
defaults:
  - override /data: overlapping
  - override /method: relaxation

# The paper runs this example to convergence.
method:
  iterations: ${sized:5,10}
  inner_iterations: ${sized:1,5}
  stop: misfit

experiment:
  _target_: experiments.herrmann_noise
  tuning_gathers: ${sized:1,3}
  tuning_moves: ${sized:3,20}
