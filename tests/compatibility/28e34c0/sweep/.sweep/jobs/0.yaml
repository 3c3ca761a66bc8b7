folder: '0'
overrides:
- experiment=herrmann_moveout
- data.traces=16
- data.samples=64
- seed=0
error: ''
