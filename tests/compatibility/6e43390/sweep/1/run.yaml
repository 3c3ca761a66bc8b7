version: 1
experiment: herrmann_moveout
seconds: 0.1
cpu_seconds: 0.1
peak_memory_mb: 309
threads: 1
torchsep: 0.1.0
torch: 2.13.0+cpu
