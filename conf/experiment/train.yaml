# @package _global_
defaults:
  - override /method: bayesian

# Start near the best fixed setting.
method:
  data_weight: 2.8
  primary_sparsity: 1.0

experiment:
  iteration: [data_weight]
  both: [primary_sparsity, multiple_sparsity]
  shrink_steps: [7, 8, 9]
  rate: 0.006
  steps: ${sized:2,1400}
  earths: ${sized:1,300}
  shapes: ${sized:[[16,64]],[[64,256]]}
  tests: ${sized:2,64}
  search: ${sized:0,24}
