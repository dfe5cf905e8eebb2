# The clock study with a microphone, which checks the spoken words and the silence of the rest.
extends: clock
name: clock-voice
about: Covert and overt speech and arm movements, timed by a clock, with the voice recorded.
record: voice

items:  # say is the word to listen for; a movement has none
  - {action: go, kind: speech, muscle: Jaw, say: go, prompt: Say “go”}
  - {action: stop, kind: speech, muscle: Jaw, say: stop, prompt: Say “stop”}
  - {action: Viborg, kind: speech, muscle: Jaw, say: Viborg, prompt: Say “Viborg”}
  - {action: right arm, kind: movement, muscle: RightBiceps, say: "", prompt: Flex your right arm}
  - {action: left arm, kind: movement, muscle: LeftBiceps, say: "", prompt: Flex your left arm}

epochs:
  covert: {from: -3 s, to: 2 s, onset: {emg: $muscle, in: overt}}
  overt: {from: -3 s, to: 2 s, onset: {emg: $muscle}}
  idle: {from: -3 s, to: 2 s, every: 5 s}
  # The words alone, timed by the voice in place of the jaw.
  spoken: {at: overt, from: -3 s, to: 2 s, onset: voice, extra: true}
  imagined: {at: covert, from: -3 s, to: 2 s, onset: voice in overt, extra: true}
