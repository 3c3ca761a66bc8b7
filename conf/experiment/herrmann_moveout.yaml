# @package _global_
defaults:
  - override /data: crossing
  - override /method: threshold

# The prediction has the true wavelet and amplitudes, as in the paper.
method:
  match: false

experiment:
  _target_: experiments.herrmann_moveout
  tuning_gathers: ${sized:1,3}
  tuning_moves: ${sized:3,20}
