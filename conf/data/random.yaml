# A random earth and a random flaw in the prediction. Choose them by data.kind and data.error.
_target_: torchsep.synthetic.random_example
seed: ${seed}
shape: ["${sized:48,128}", "${sized:192,512}"]
