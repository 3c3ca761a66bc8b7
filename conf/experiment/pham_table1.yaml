# @package _global_
experiment:
  side: ${sized:64,512}
  iterations: ${sized:3,100}
  levels: ${sized:1,3}
