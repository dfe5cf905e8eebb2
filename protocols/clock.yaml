# Three words and two arm movements, each done in the mind and, one turn of a clock later, for real.
# After Tøttrup et al. 2019, doi:10.1109/ICORR.2019.8779499.
version: 1
name: clock
about: Covert and overt speech and arm movements, timed by a clock and self-paced.

items:  # muscle is the EMG channel that shows the overt action
  - {action: go, kind: speech, muscle: Jaw, prompt: Say “go”}
  - {action: stop, kind: speech, muscle: Jaw, prompt: Say “stop”}
  - {action: Viborg, kind: speech, muscle: Jaw, prompt: Say “Viborg”}
  - {action: right arm, kind: movement, muscle: RightBiceps, prompt: Flex your right arm}
  - {action: left arm, kind: movement, muscle: LeftBiceps, prompt: Flex your left arm}
# Each action gets 14 of the 70 blocks, with sizes drawn so that they add up to exactly 80.
order: {repeat: 80, runs: 5, blocks: 14, block_size: 4 to 8}

start:
  - phase: instructions
    show:
      text: |
        Each time the hand reaches the top, do the action named above the clock:
        first in your mind, and one turn later for real.

        For an extra turn of rest, press the space bar just after the real action.

        Press the space bar to begin.
    until: space
before_run:
  - &idle {phase: idle, show: [{clock: 6 s}, {text: Relax, size: 0.05, y: 0.32}], for: 30 s, label: idle}
before_block:
  - {phase: announce, show: &face [{clock: 6 s}, {text: $prompt, size: 0.05, y: 0.32}], for: 6 s}
trial:
  - {phase: covert, show: *face, for: 6 s, condition: covert}
  - {phase: overt, show: *face, for: 6 s, condition: overt, extend: space}
after_run:
  - *idle
between_runs:
  - {phase: break, show: {text: "Run $run of $runs is done.\nThis break lasts eight minutes."}, for: 8 min}
  - {phase: ready, show: {text: Press the space bar to go on.}, until: space}
end:
  - {phase: thanks, show: {text: That was all. Thank you!}, for: 3 s}

streams:
  - type: EEG
    rate: 500 Hz
    channels: [AFz, Fz, F3, F4, F7, F8, FC1, FC2, FC5, FC6, FT9, FT10, Cz, C3, C4,
               CP1, CP2, CP5, CP6, TP9, TP10, P3, P4, P7, P8]
    emg: [Jaw, RightBiceps, LeftBiceps]
mains: 50 Hz

epochs:
  covert: {from: -3 s, to: 2 s, onset: {emg: $muscle, in: overt}}  # one turn before the burst
  overt: {from: -3 s, to: 2 s, onset: {emg: $muscle}}
  idle: {from: -3 s, to: 2 s, every: 5 s}
preprocessing:  # the study excluded channels and epochs by eye, and gives no limits
  noisy_channels: 6  # at most
  reject: {peak_to_peak: 500 µV}

analyses:  # cue is the phase that first tells the participant the action
  - {name: covert speech, pipeline: forest, cue: announce, epochs: [covert, idle], classes: [go, stop, Viborg, idle]}
  - {name: overt speech, pipeline: forest, cue: announce, epochs: [overt, idle], classes: [go, stop, Viborg, idle]}
  - {name: covert movement, pipeline: forest, cue: announce, epochs: [covert, idle], classes: [right arm, left arm, idle]}
  - {name: overt movement, pipeline: forest, cue: announce, epochs: [overt, idle], classes: [right arm, left arm, idle]}
  - {name: covert combined, pipeline: forest, cue: announce, epochs: [covert, idle]}
  - {name: overt combined, pipeline: forest, cue: announce, epochs: [overt, idle]}
