"""The outputs and the decision of one phase, as a pure function of its windows.

The live decoder and the replay of a recording both use this, so they cannot disagree.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...analysis.execution.cache import digest, file_hash
from ...analysis.models.saved import load_model
from ...paradigms.markers import PASSIVE_LABELS, Marker
from ...paradigms.schema.feedback import CALIBRATION, SHAM, Feedback, FeedbackSettings
from ..control.choosing import Evidence
from ..control.conditioning import Window
from ..control.decoder import Decoder, held_out_accuracy, model_paths, spell_shares
from ..errors import LabError
from .supervisor import Cue

MODEL, OUTPUT, DECISION = "model", "output", "decision"
"""The kinds of the markers."""


class FeedbackModel:
    """The decoder from a folder that ``train`` wrote, with its accuracy on held-out trials."""

    def __init__(self, folder: Path, settings: FeedbackSettings, *, own: bool) -> None:
        """``own`` says that it was trained in this session, and so needs no re-centring."""
        self.files = model_paths(folder)
        models = [load_model(file) for file in self.files]
        recentre = False if own and not any(model.about.align for model in models) else None
        self.decoder = Decoder(*models, rebuild=settings.repair, recentre=recentre)
        self.accuracy = held_out_accuracy(folder, models[0])
        self.fingerprint = digest([file_hash(file) for file in self.files])[:16]
        members = models[0].about.members
        self.columns = {
            label: column
            for column, word in enumerate(self.decoder.words)
            for label in (*members.get(word, ()), word)
        }
        """The position in ``decoder.words`` of each label that the model knows."""

    def require_fit(self, labels: Sequence[str], shortest: float) -> None:
        """Raise LabError unless the model can decode phases of these labels and this length."""
        spoken = [label for label in labels if label and label.lower() not in PASSIVE_LABELS]
        if unknown := [label for label in spoken if label not in self.columns]:
            raise LabError(
                f"The model does not know '{unknown[0]}'. It knows "
                f"{', '.join(self.decoder.words)}. Use a model of this protocol's words."
            )
        if self.decoder.seconds > shortest + 1e-6:
            raise LabError(
                f"The model needs {self.decoder.seconds:.3g} s of signal, and a phase with "
                f"feedback lasts {shortest:g} s. Train on shorter epochs, or make the phase longer."
            )


class PhaseDecoding:
    """Adds up the evidence of one phase's windows."""

    def __init__(
        self, model: FeedbackModel, settings: FeedbackSettings, cue: Cue, seed: int
    ) -> None:
        self.cue, self._model, self._words = cue, model, model.decoder.words
        self._intended = model.columns.get(cue.label)
        self._real = self._shown = Evidence(len(self._words), model.accuracy, settings.error_rate)
        # Windows overlap, and each sample must count only once.
        self._weight = min(1, settings.every / model.decoder.length)
        self._latest = 0.0
        self._sham_accuracy = max(settings.sham_accuracy or model.accuracy, 1 / len(self._words))
        self._rng = np.random.default_rng([abs(seed), cue.step])
        if cue.mode == SHAM:
            self._shown = Evidence(len(self._words), self._sham_accuracy, settings.error_rate)
        drawn = int(self._rng.integers(len(self._words)))
        self._sham_target = drawn if self._intended is None else self._intended

    @property
    def is_over(self) -> bool:
        """Whether the evidence has ended the phase."""
        return self.cue.ends_early and self.cue.mode != CALIBRATION and self._shown.is_enough

    def add(self, at: float, windows: Sequence[Window], check: str | None) -> Marker:
        """Decode the windows whose time zero is ``at`` seconds into the phase."""
        scores, self._latest = self._model.decoder.score(windows), at
        if not scores.rejected:
            self._real.add(np.array(scores.probabilities), self._weight)
        if self.cue.mode == SHAM:
            self._shown.add(self._sham_vote(), self._weight)
        return self._marker(
            OUTPUT,
            at=f"{at:.6g}",
            rejected=scores.rejected,
            **scores.fields,
            evidence=spell_shares(self._real.probabilities.tolist()),
            shown=None
            if self.cue.mode == CALIBRATION
            else spell_shares(self._shown.levels.tolist()),
            check=check,
        )

    def decision(self) -> Marker:
        """The marker that sums the phase up."""
        return self._marker(
            DECISION,
            run=self.cue.run,
            mode=self.cue.mode,
            intended=None if self._intended is None else self._words[self._intended],
            word=self._best(self._real) or None,
            sure=int(self._real.is_enough),
            seconds=f"{self._latest + self._model.decoder.seconds:.6g}",
            shown=self._best(self._shown) if self.cue.mode == SHAM else None,
        )

    def feedback(self, *, decided: bool) -> Feedback:
        """What the participant may see."""
        if self.cue.mode == CALIBRATION:
            return Feedback()
        levels = self._shown.levels.tolist()
        by_label = {label: levels[column] for label, column in self._model.columns.items()}
        return Feedback(by_label, self._best(self._shown) if decided else None)

    def _sham_vote(self) -> Window:
        count = len(self._words)
        odds = np.full(count, (1 - self._sham_accuracy) / (count - 1))
        odds[self._sham_target] = self._sham_accuracy
        return np.eye(count)[self._rng.choice(count, p=odds)]

    def _best(self, evidence: Evidence) -> str:
        shares = evidence.probabilities
        if np.ptp(shares):
            return self._words[shares.argmax()]
        # Sham votes can tie. The real evidence is level only if no window could be decoded.
        return "" if evidence is self._real else self._words[self._sham_target]

    def _marker(self, kind: str, **fields: object) -> Marker:
        fields |= {"trial": self.cue.trial, "step": self.cue.step}
        return Marker.event(kind, **{key: v for key, v in fields.items() if v is not None})
