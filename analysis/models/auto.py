"""The pipeline ``auto``: several families of features, weighted inside the training set."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from .base import EpochWise, Transformer
from .covariance import BandCovariances, BandTangentSpace, Covariance, whitener
from .features import EmgFeatures, Waveform
from .projections import PrincipalComponents, RobustScale
from .ridge import ShrinkageLda

FAMILIES = ("covariance", "filter bank", "waveform", "envelope", "nonlinear")
_KERNEL_FEATURES = 100
_LANDMARKS = 1000


class FeatureFamilies(EpochWise):
    """The input of `Auto`: covariance, band covariances, waveform and envelope of each epoch.

    Takes volts (n_epochs, n_channels, n_samples) and gives a structured array (n_epochs,) with
    the outputs of `Covariance`, `BandCovariances`, `Waveform` and `EmgFeatures` as its fields.

    Parameters
    ----------
    sfreq : float
        Sampling rate in Hz.
    """

    def __init__(self, sfreq: float) -> None:
        self.sfreq = sfreq

    def _features(self, data: NDArray) -> NDArray:
        fields = {
            "covariance": Covariance()._features(data)[:, np.newaxis],
            "bands": BandCovariances(self.sfreq)._features(data),
            "waveform": Waveform(self.sfreq)._features(data),
            "envelope": EmgFeatures(self.sfreq)._features(data),
        }
        table = np.empty(len(data), [(name, a.dtype, a.shape[1:]) for name, a in fields.items()])
        for name, values in fields.items():
            table[name] = values
        return table


class Auto(ShrinkageLda):
    """An ensemble of shrinkage LDAs, one for each family of features.

    Takes the output of `FeatureFamilies`, with the epochs in time order. The families are the
    tangent space, the filter-bank tangent space, the waveform, the envelope, and a Laplacian
    kernel on the last three together. Each is weighted by how well it predicts held-out
    stretches of the training epochs, so no test epoch takes part in the choice.
    """

    # With few epochs the held-out skill is noisy, so the usual first choice counts double.
    _priors = (2, 1, 1, 1, 1)

    @cached_property
    def parts(self) -> dict[str, Transformer]:
        """The steps inside this one, which are saved with it."""
        return {
            "covariance": BandTangentSpace(),
            "bands": BandTangentSpace(),
            "scaled_bands": RobustScale(),
            "waveform": RobustScale(),
            "envelope": RobustScale(),
            **{f"axes_{index}": _KernelAxes() for index in range(3)},
            "kernel": _LaplacianKernel(),
        }

    def family_weights(self) -> dict[str, float]:
        """Each family's share of the weight. The shares sum to 1."""
        return dict(zip(FAMILIES, self.shares_.tolist(), strict=True))

    def _fit_features(self, data: NDArray) -> list[NDArray]:
        return self._through_parts(data, "fit_transform")

    def _features(self, data: NDArray) -> list[NDArray]:
        return self._through_parts(data, "transform")

    def _through_parts(self, data: NDArray, method: str) -> list[NDArray]:
        def run(part: str, values: NDArray) -> NDArray:
            return getattr(self.parts[part], method)(values)

        covariance, bands, waveform, envelope = (
            run(name, data[name]) for name in ("covariance", "bands", "waveform", "envelope")
        )
        scaled = (run("scaled_bands", bands), waveform, envelope)
        joint = np.hstack([run(f"axes_{index}", one) for index, one in enumerate(scaled)])
        return [covariance, *scaled, run("kernel", joint)]


class _KernelAxes(Transformer):
    """A family's features, or its principal components if there are many, with a total of 1."""

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        axes = np.eye(min(data.shape[1], _KERNEL_FEATURES))
        if data.shape[1] > _KERNEL_FEATURES:
            axes = PrincipalComponents(_KERNEL_FEATURES).fit(data).axes_
        total = (data @ axes).std(axis=0).sum()
        self.axes_ = (axes / (total if total > 1e-9 else 1)).astype(np.float32)

    def _transform(self, data: NDArray) -> NDArray[np.float64]:
        return (data.astype(np.float32) @ self.axes_).astype(np.float64)


class _LaplacianKernel(Transformer):
    """Features whose inner products are exp(-L1 distance), by Nyström's method.

    This kernel is the limit of a large forest of random trees (Balog et al. 2016).
    """

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        rows = np.linspace(0, len(data) - 1, min(len(data), _LANDMARKS)).astype(np.intp)
        distances = cdist(data[rows], data[rows], "cityblock")
        self.landmarks_, self.width_ = data[rows], np.array(np.median(distances) or 1.0)
        self.whitener_ = whitener(np.exp(-distances / self.width_) + 1e-6 * np.eye(len(rows)))

    def _transform(self, data: NDArray) -> NDArray[np.float64]:
        return np.exp(-cdist(data, self.landmarks_, "cityblock") / self.width_) @ self.whitener_.T
