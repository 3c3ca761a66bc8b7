# @package _global_
defaults:
  - override /data: salt
  - override /method: relaxation

# As in the paper, the curvelets start from the matching filter's multiples.
method:
  match: false

experiment:
  _target_: experiments.herrmann_3d
  tuning_stations: ${sized:12,160}
  tuning_moves: ${sized:1,20}
  block: ${sized:8,16}
