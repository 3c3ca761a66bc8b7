# @package _global_
defaults:
  - override /data: layered

experiment:
  _target_: experiments.herrmann_sparsity
