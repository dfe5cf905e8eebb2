# The maze study with a microphone, which checks the overt runs' words and the covert runs' silence.
extends: maze
name: maze-voice
about: Overt and covert command words in a game with a robot, with the voice recorded.
record: voice

epochs:
  speak: {from: 0 s, for: 2 s}
  spoken: {at: speak, from: -0.5 s, for: 2 s, onset: voice, extra: true}  # overt runs only
