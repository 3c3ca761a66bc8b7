# @package _global_
experiment:
  _target_: experiments.adapt
  lines: ${sized:0,2}
  steps: ${sized:2,100}
