# @package _global_
defaults:
  - override /method: auto

experiment:
  _target_: experiments.field
  gathers: ${sized:3,null}
