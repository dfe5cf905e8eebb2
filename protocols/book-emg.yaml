# A text's sentences in order, first voiced and then mouthed, with EMG of the face and neck.
# After Gaddy and Klein 2020. Not confirmed from the paper: the order of the conditions, and the
# rate. The text here is a short one, written for Unspoken: put your own in its place.
version: 1
name: book-emg
about: Self-paced sentences, voiced and mouthed, on eight EMG channels with audio.

items: lists/story.csv
# To go on at the next sentence on another day, stop with Escape and start with --resume.
order: {repeat: 2, blocks: [overt, mouthed], shuffle: false}

start:
  - phase: instructions
    show:
      text: |
        Read each sentence, then press the space bar.
        After a slip, press R and read it again.

        Press the space bar to begin.
    until: space
before_block:
  - {phase: task, only: {condition: overt}, show: {text: "Read aloud.\nPress the space bar."}, until: space}
  - {phase: task, only: {condition: mouthed}, show: {text: "Mouth the words with no sound.\nPress the space bar."}, until: space}
trial:
  - {phase: read, show: {text: $sentence, size: 0.06}, until: space, redo: r}
  - {phase: gap, for: 0.3 s}
end:
  - {phase: thanks, show: {text: That was all. Thank you!}, for: 3 s}

record: voice
streams:
  - {type: EMG, rate: 1000 Hz, channels: [EMG1, EMG2, EMG3, EMG4, EMG5, EMG6, EMG7, EMG8]}
epochs:
  read: {from: 0 s, to: end}
