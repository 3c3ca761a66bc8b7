# @package _global_
defaults:
  - override /method: relaxation

experiment:
  _target_: experiments.herrmann_field
  shots: ${sized:0,24}
  tuning_moves: ${sized:1,20}
