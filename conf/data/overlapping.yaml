# One shot over seven flat layers, whose primaries and multiples coincide at the near offsets.
_target_: torchsep.synthetic.overlapping_shot
seed: ${seed}
traces: ${sized:128,192}
samples: ${sized:320,512}
