# After the mismatch negativity task of ERP CORE.
name: oddball
items:
  - {label: standard, n: 800, level: -6 dB, code: 80}
  - {label: deviant, n: 200, level: -16 dB, code: 70}
order: {repeat: $n, lead_in: {standard: 15}, max_in_a_row: {deviant: 1}}
trial:
  - {phase: tone, play: {tone: 1000 Hz, for: 100 ms, volume: $level}, for: 100 ms, code: $code}
  - {phase: gap, for: 450 to 550 ms}
epochs:
  tone: {from: -100 ms, to: 400 ms}
