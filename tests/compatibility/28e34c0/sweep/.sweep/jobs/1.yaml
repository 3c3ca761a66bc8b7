folder: '1'
overrides:
- experiment=herrmann_moveout
- data.traces=16
- data.samples=64
- seed=1
error: ''
