method: windowed
window: [16, 32]
taps: 5
norm: l1
