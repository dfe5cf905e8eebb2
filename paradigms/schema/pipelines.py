"""The names of the decoding pipelines. ``analysis/models/pipelines.py`` builds them."""

from typing import Literal

PipelineName = Literal[
    "auto", "filterbank-tangent", "xdawn", "waveform-lda", "emg-features",
    "tangent-logistic", "tangent-ann", "tangent-rvm", "tangent-elm", "csp-lda", "csp-svm",
    "stats-elm", "forest", "eegnet", "lstm", "gru", "bilstm", "bigru",
]  # fmt: skip
Preset = Literal["paper", "small"]
