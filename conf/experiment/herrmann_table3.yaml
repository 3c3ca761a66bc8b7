# @package _global_
defaults:
  - override /data: layered
  - override /method: relaxation

# As in the paper, every frame gets all of the same five multipliers.
method:
  iterations: 5
  stop: never

experiment:
  _target_: experiments.herrmann_table3
