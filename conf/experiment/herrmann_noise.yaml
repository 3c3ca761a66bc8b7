# @package _global_
defaults:
  - override /data: layered
  - override /method: relaxation

# The paper runs this example to convergence.
method:
  iterations: ${sized:5,10}
  inner_iterations: ${sized:1,5}
  stop: misfit

experiment:
  _target_: experiments.herrmann_noise
