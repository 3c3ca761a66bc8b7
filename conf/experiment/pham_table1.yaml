# @package _global_
experiment:
  _target_: experiments.pham_table1
  side: ${sized:64,512}
  iterations: ${sized:3,100}
  levels: ${sized:1,3}
