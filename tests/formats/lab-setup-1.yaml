version: 1
streams:
  - name: obci_eeg1
    type: EEG
    rate: 250 Hz
    unit: uV
    channels: [F7, F3, C3, C4, VEOG, Jaw, unused, unused]
    emg: [Jaw]
    eog: [VEOG]
reference: left earlobe
ground: right earlobe
mains: 60 Hz
screen: 1
devices: {trigger_port: COM3, mute: true}
details: [age, handedness: [left, right, both], language]
copy_to: ../second
