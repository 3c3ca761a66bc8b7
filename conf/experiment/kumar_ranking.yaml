# @package _global_
defaults:
  - override /data: salt
  - override /method: wedge

experiment:
  _target_: experiments.kumar_ranking
  tuning_stations: ${sized:20,160}
  tuning_moves: ${sized:1,20}
  shots: ${sized:0,24}
  offsets: ${sized:8,32}
  windows: ${sized:[8],[4,8,16,32,64,128,256]}
  dampings: ${sized:[0,0.5],[0,0.02,0.1,0.5]}
