# @package _global_
defaults:
  - override /method: symbol

method:
  form: linear
  smoothness: 3.0
  angle_weight: 0.01
  scale_weight: 0.0
  damping: 0.0
  balance: false

experiment:
  shape: ${sized:[32,16],[256,128]}
  iterations: ${sized:[5,2],[50,20]}
