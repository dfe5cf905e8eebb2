# The control condition: the bar moves as it would for this participant's decoder, but at random.
extends: neurofeedback
name: neurofeedback-sham
about: The neurofeedback study with sham feedback, which does not depend on the signal.

values: {mode: sham}
