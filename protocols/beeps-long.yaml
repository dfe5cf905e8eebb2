extends: beeps-vowels
name: beeps-long
about: Two long words, imagined in the rhythm of a beep.

values: {period: 1.4 s, decision_time: 2.4 s}
items: [independent, cooperate]
