"""xDAWN: spatial filters that bring out the evoked response of each class."""

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from .base import MICROVOLTS, Count, Transformer
from .covariance import Covariance


class XdawnCovariances(Transformer):
    """Covariances of each epoch with the classes' xDAWN-filtered averages (Rivet et al. 2009).

    Takes µV (n_epochs, n_channels, n_points) and gives (n_epochs, size, size). The size is twice
    the number of filters of all classes: the averages, then the filtered epoch (Barachant and
    Congedo 2014).

    Parameters
    ----------
    filters : int
        Number of spatial filters for each class.
    """

    uses_labels = True

    def __init__(self, filters: Count = 2) -> None:
        self.filters = filters

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        signal = np.tensordot(data, data, ((0, 2), (0, 2))) / (len(data) * data.shape[2])
        # Flat or dependent channels would make it singular.
        signal += (1e-6 * signal.trace() / len(signal) or 1.0) * np.eye(len(signal))
        filters, averages = [], []
        for code in range(codes.max() + 1):
            evoked = data[codes == code].mean(axis=0)
            best = scipy.linalg.eigh(evoked @ evoked.T, signal)[1][:, ::-1][:, : self.filters].T
            filters.append(best)
            averages.append(best @ evoked)
        self.filters_, self.averages_ = np.concatenate(filters), np.concatenate(averages)

    def _transform(self, data: NDArray) -> NDArray[np.float64]:
        averages = np.broadcast_to(self.averages_, (len(data), *self.averages_.shape))
        stacked = np.concatenate([averages, self.filters_ @ data], axis=1)
        return Covariance().transform(stacked / MICROVOLTS)
