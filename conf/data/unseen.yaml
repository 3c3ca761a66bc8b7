# Random gathers of every kind, from seeds that no method was trained or tuned on.
_target_: torchsep.sweeps.support.cases.unseen_examples
seed: ${seed}
count: ${sized:4,32}
shape: ["${sized:48,128}", "${sized:192,512}"]
