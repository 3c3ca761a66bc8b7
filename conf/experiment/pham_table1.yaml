# @package _global_
experiment:
  _target_: experiments.pham_table1
  side: ${sized:48,512}
  iterations: ${sized:12,1000}
  levels: ${sized:1,3}
  tuning_moves: ${sized:1,20}
