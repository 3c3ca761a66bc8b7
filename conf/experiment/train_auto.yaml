# @package _global_
experiment:
  _target_: experiments.train_auto
  steps: ${sized:2,10000}
  rate: 0.0015
  earths: ${sized:1,1200}
  lines: ${sized:0,24}
  shapes: ${sized:[[16,64]],[[96,384],[96,256],[96,256],[64,320],[32,384]]}
  tests: ${sized:2,32}
