# @package _global_
defaults:
  - override /data: unseen
  - override /method: auto

experiment:
  _target_: experiments.score
