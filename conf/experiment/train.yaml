# @package _global_
defaults:
  - override /method: bayesian

# Start near the best fixed setting.
method:
  data_weight: ${for_method:Bayesian,2.8}
  primary_sparsity: ${for_method:Bayesian,1.0}

experiment:
  _target_: experiments.train
  iteration: ${for_method:Bayesian,[data_weight]}
  both: ${for_method:Bayesian,[primary_sparsity,multiple_sparsity]}
  shrink_steps: ${for_method:Bayesian,[7,8,9]}
  rate: 0.006
  steps: ${sized:2,1400}
  earths: ${sized:1,300}
  shapes: ${sized:[[16,64]],[[64,256]]}
  tests: ${sized:2,64}
  search: ${sized:0,24}
