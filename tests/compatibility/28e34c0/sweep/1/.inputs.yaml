code: {}
data: {}
torchsep: 23e7d0127af8d06d0a5618bf2fab221bc0176fa624f59dc72ed7c95dd27d4268
version: 1
