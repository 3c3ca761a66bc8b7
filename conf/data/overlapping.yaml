# One shot over seven flat layers, whose primaries and multiples coincide at the near offsets.
_target_: torchsep.synthetic.overlapping_shot
seed: ${seed}
traces: ${sized:32,192}
samples: ${sized:256,512}
