# Six command words from the muscles of the face and neck, with no EEG. Each word is voiced, and
# then mouthed. To check with a microphone that the mouthed words are silent, add 'record: voice'.
version: 1
name: silent-speech
about: Voiced and then mouthed command words, from EMG alone.

items: [up, down, left, right, select, cancel]
order: {repeat: 30, blocks: 6, max_in_a_row: 2}

start:
  - phase: instructions
    show:
      text: |
        Read the word, and keep still.
        At "Say it", say the word aloud, once.
        At "Mouth it", move your mouth in the same way, with no sound and no whisper.

        Press the space bar to begin.
    until: space
trial:
  - {phase: read, show: {text: $word}, for: 1.3 s to 1.7 s}
  - {phase: voiced, show: {text: Say it}, for: 2 s, condition: overt}
  - {phase: pause, show: cross, for: 1 s}
  - {phase: mouthed, show: {text: Mouth it}, for: 2 s, condition: mouthed}
  - {phase: relax, for: 1.5 s}
between_blocks:
  - phase: break
    show: {text: "Block $block of $blocks is done.\nRest, then press the space bar."}
    until: space
end:
  - {phase: thanks, show: {text: That was all. Thank you!}, for: 3 s}

streams:
  - type: EMG
    rate: 1000 Hz
    emg: [UpperLip, LowerLip, Cheek, Jaw, UnderChin, Throat]
mains: 50 Hz

epochs:
  voiced: {from: 0 s, for: 1.5 s}
  mouthed: {from: 0 s, for: 1.5 s}
preprocessing:
  notch: [50 Hz, 100 Hz, 150 Hz]
  band: 20 Hz to 400 Hz
  filter_order: 4

analyses:  # cue is the phase that first tells the participant the word
  - {name: mouthed, pipeline: emg-features, epochs: [mouthed], cue: read}
  - {name: voiced, pipeline: emg-features, epochs: [voiced], cue: read}
