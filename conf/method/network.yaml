# A trained network. Any other key replaces an option of its method.
_target_: torchsep.training.load_network
path: ???
