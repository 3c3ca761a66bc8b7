# Your three SEG-Y, SU or .npy files.
_target_: torchsep.sweeps.GatherFiles
data: ???
prediction: ???
primaries: ???
