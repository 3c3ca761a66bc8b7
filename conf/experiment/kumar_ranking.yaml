# @package _global_
defaults:
  - override /data: salt
  - override /method: wedge

experiment:
  _target_: experiments.kumar_ranking
  offsets: ${sized:8,32}
  windows: ${sized:[8],[4,8,16,32,64]}
  dampings: ${sized:[0,0.5],[0,0.02,0.1,0.5]}
