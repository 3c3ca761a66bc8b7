# @package _global_
defaults:
  - override /data: overlapping
  - override /method: relaxation

# As in the paper, every frame gets all of the same five multipliers.
method:
  iterations: 5
  stop: never

experiment:
  _target_: experiments.herrmann_table3
  tuning_gathers: ${sized:1,3}
  tuning_moves: ${sized:3,20}
  earths: ${sized:[],[sparse,dense,dipping-shot,salt-shot]}
