# @package _global_
defaults:
  - override /data: overlapping

experiment:
  _target_: experiments.herrmann_sparsity
