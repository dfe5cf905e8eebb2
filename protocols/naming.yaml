# Delayed picture naming, aloud and in the mind. The delay keeps the answer to the picture apart
# from the speech. It records the voice, and so needs a microphone.
version: 1
name: naming
about: Delayed naming of eight pictures, overt and covert, with the voice recorded.
record: voice
show_again: [no speech, speech, wrong word]

items:
  - {word: house, picture: naming-house.png}
  - {word: tree, picture: naming-tree.png}
  - {word: fish, picture: naming-fish.png}
  - {word: key, picture: naming-key.png}
  - {word: cup, picture: naming-cup.png}
  - {word: star, picture: naming-star.png}
  - {word: moon, picture: naming-moon.png}
  - {word: boat, picture: naming-boat.png}

start:
  - phase: instructions
    show:
      text: |
        Your voice is recorded.

        First you see eight pictures with their names. Learn the names.

        Press the space bar to begin.
    until: space
parts:
  familiarisation:
    order: {repeat: 1}
    trial:
      - {phase: learn, show: [{image: $picture}, {text: $word, y: -0.38}], for: 3 s}
  naming:
    # Each picture five times in each of eight blocks. Subjects differ in the order of the blocks.
    order:
      repeat: 40
      blocks: [overt, covert, overt, covert, overt, covert, overt, covert]
      counterbalance: blocks
      max_in_a_row: 2
    before_block:
      - phase: briefing
        show:
          text: |
            Block $block of $blocks is $condition.

            A picture appears. Wait for the question mark, then name it once.
            Overt: say the name aloud.
            Covert: say it in your mind, without moving your mouth.

            Press the space bar to begin.
        until: space
    trial:
      - {phase: fixation, show: cross, for: 0.8 s to 1.2 s}
      - {phase: picture, show: {image: $picture}, for: 1 s}
      - {phase: delay, show: cross, for: 1 s to 1.5 s}
      - {phase: name, show: {text: "?"}, for: 2 s, condition: $condition}
      - {phase: blink, for: 1 s}
end:
  - {phase: thanks, show: {text: That was all. Thank you!}, for: 3 s}

epochs:
  name: {from: 0 s, for: 1.5 s}
  spoken: {at: name, from: -0.5 s, for: 1.5 s, onset: voice, extra: true}  # overt trials only
preprocessing:
  band: 1 Hz to 40 Hz

analyses:  # cue is the phase that first tells the participant the word
  - {name: covert, pipeline: auto, only: {condition: covert}, cue: picture}
  - {name: overt, pipeline: auto, only: {condition: overt}, cue: picture}
