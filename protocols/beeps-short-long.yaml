extends: beeps-vowels
name: beeps-short-long
about: A short and a long word, imagined in the rhythm of a beep.

values: {period: 1.4 s, decision_time: 2.4 s}
items: [in, cooperate]

analyses:
  - name: word against word
    pipeline: tangent-ann
    baselines: [csp-lda, csp-svm, stats-elm, tangent-elm, tangent-rvm]
    epochs: imagine
    cue: prompt
    decision_time: $decision_time
  - name: speech against rest
    pipeline: tangent-ann
    classes: &speech-or-rest
      speech: {epoch: imagine, repetition: 1}
      rest: {epoch: rest}
  # The same on the first second of each period, which is what 'unspoken control' decodes.
  - {name: words in 1 s, pipeline: tangent-ann, epochs: imagine, cue: prompt,
     windows: 0 to 996 ms, shuffled_folds: 0, decision_time: 2 s}
  - {name: speech in 1 s, pipeline: tangent-ann, classes: *speech-or-rest,
     windows: 0 to 996 ms, shuffled_folds: 0}
