# @package _global_
defaults:
  - override /method: auto

experiment:
  gathers: ${sized:3,null}
