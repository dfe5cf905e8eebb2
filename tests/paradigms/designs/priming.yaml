# After the N400 task of ERP CORE. The word pairs are made up for the test.
name: priming
by_subject: {list: [A, B], related: [up, down], unrelated: [down, up]}
items: pairs-$list.csv
label: pair
order: {blocks: 6, balance: pair}
screen: {background: grey}
start:
  - {phase: instructions, show: {text: "Press $related for related words, or else $unrelated."}, until: space}
trial:
  - {phase: prime, show: {text: $prime, color: red}, for: 200 ms}
  - {phase: gap, show: cross, for: 900 to 1100 ms}
  - {phase: target, only: {pair: related}, correct: $related, <<: &target {show: {text: $target, color: green}, for: 200 ms, listen: [up, down], within: 1.5 s}}
  - {phase: target, only: {pair: unrelated}, correct: $unrelated, <<: *target}
  - {phase: blank, show: cross, for: 1400 to 1600 ms}
between_blocks:
  - {phase: break, show: {text: Press the space bar.}, until: space}
epochs:
  target: {from: -200 ms, to: 800 ms}
