"""Nguyen et al. (2018), cut as Singh and Gumaste cut it.

MOABB joins three overlapping stretches of 2 s from each trial into one signal, class after
class, without trial numbers. The stretches begin a period apart, so their first periods
share no sample.
"""

import mne
import numpy as np
import pandas as pd

from ..epoching.provenance import Provenance
from ..epoching.recipe import Recipe
from ..errors import AnalysisError

TASK = "word against word"
PER_TRIAL, BLOCKS = 3, 10
_STRETCH = 2.0
_BASELINES = ["csp-lda", "csp-svm", "stats-elm", "tangent-elm", "tangent-rvm"]
_NOTES = [
    "The data set's authors filtered it to 8-70 Hz and took out the power line and eye artefacts.",
    "The files hold one class after another, and not the order in which the trials were shown. "
    "Each block is a tenth of every class's trials. If the classes were recorded at different "
    "times, no split here can show it.",
]


def cut(raw: mne.io.BaseRaw, period: float, provenance: Provenance) -> mne.EpochsArray:
    """Three epochs a trial, with the trial's number, from what MOABB's loader gives."""
    rate = raw.info["sfreq"]
    info = mne.pick_info(raw.info, mne.pick_types(raw.info, eeg=True, eog=True))
    onsets = np.round(raw.annotations.onset * rate).astype(int)
    labels = np.array([str(text) for text in raw.annotations.description])
    _check_layout(raw, onsets, labels, period)
    table = _table(labels[::PER_TRIAL])
    starts, length = onsets[table.pop("stretch")], round(period * rate)
    data = np.stack([raw.get_data(info.ch_names, start, start + length) for start in starts])
    codes, names = pd.factorize(table["label"], sort=True)
    analysis = {"name": TASK, "pipeline": "tangent-ann", "baselines": _BASELINES}
    provenance.recipe_tree = Recipe.model_validate(
        {
            "epochs": {"imagine": {"from": 0, "for": period}},
            "analyses": analysis | {"shuffled_folds": 10, "decision_time": 2},
        }
    ).to_tree()
    provenance.rates, provenance.order_known = [rate], False
    provenance.planned = table["label"].value_counts().to_dict()
    provenance.notes += _NOTES
    info["description"] = provenance.to_text()
    return mne.EpochsArray(
        data,
        info,
        events=np.c_[np.arange(len(data)) * length, 0 * codes, codes + 1],
        event_id={name: code for code, name in enumerate(names, 1)},
        metadata=table,
        verbose="error",
    )


def _check_layout(
    raw: mne.io.BaseRaw, onsets: np.ndarray, labels: np.ndarray, period: float
) -> None:
    """Check MOABB's layout. With another one, a trial could leak across a split unnoticed."""
    step, length = (int(seconds * raw.info["sfreq"]) for seconds in (period, _STRETCH))
    signal = raw.get_data("Cz")[0]

    def continues(index: int) -> bool:
        # Each stretch has had its own mean taken out.
        one, other = (np.diff(signal[onset : onset + length]) for onset in onsets[index:][:2])
        alike = np.allclose(one[step:], other[:-step], rtol=1e-4, atol=1e-12)
        return alike and labels[index] == labels[index + 1]

    siblings = (index for index in range(len(onsets)) if (index + 1) % PER_TRIAL)
    if not len(onsets) or len(onsets) % PER_TRIAL or not all(map(continues, siblings)):
        raise AnalysisError(
            "This MOABB does not lay out three overlapping stretches a trial, so the trials "
            "cannot be kept whole. Install moabb 1.7.2."
        )


def _table(labels: np.ndarray) -> pd.DataFrame:
    """A row for each epoch, with the classes mixed within each block."""
    trials = pd.DataFrame({"label": labels, "run": 1})
    of_class = trials.groupby("label")["label"]
    trials["block"] = of_class.cumcount() * BLOCKS // of_class.transform("size") + 1
    trials["trial"] = trials.index + 1
    trials = trials.sample(frac=1, random_state=0).sort_values("block", kind="stable")
    table = trials.loc[trials.index.repeat(PER_TRIAL)].reset_index(drop=True)
    table["epoch"], table["repetition"] = "imagine", table.index % PER_TRIAL + 1
    return table.assign(stretch=(table["trial"] - 1) * PER_TRIAL + table["repetition"] - 1)
