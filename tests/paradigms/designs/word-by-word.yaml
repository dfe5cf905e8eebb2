# After Frank et al. 2015. The sentences are made up for the test.
name: word-by-word
items:
  - {sentence: The old dog slept by the fire., question: "Was the dog awake?", answer: f}
  - {sentence: She never answered his letters., question: , answer: }
  - {sentence: "When it rained, we stayed inside and played cards.", question: "Did it rain?", answer: j}
  - {sentence: A stranger knocked at the door twice.}
trial:
  - {phase: fixation, show: cross, until: space}
  - each: $sentence
    phases:
      - {phase: word, show: {text: $each}, for: 190 ms + 20 ms per letter, label: $each}
      - {phase: blank, for: 390 ms}
  - {phase: question, only: question, show: {text: $question}, until: [f, j], correct: $answer}
  - {phase: pause, for: 500 ms}
epochs:
  word: {from: -100 ms, to: 500 ms}
