# Your .npz files, each with arrays named data, prediction and primaries.
_target_: torchsep.sweeps.GatherFolder
path: ???
