# @package _global_
defaults:
  - override /method: bayesian

experiment:
  iteration: [data_weight]
  both: [primary_sparsity, multiple_sparsity]
  shrink_steps: [7, 8, 9]
  rate: 0.01
  steps: ${sized:2,500}
  earths: ${sized:1,300}
  shapes: ${sized:[[16,64]],[[48,192]]}
  tests: ${sized:2,80}
  search: ${sized:0,32}
