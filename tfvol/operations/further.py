"""What an operation reads beside its surveys, a block at a time: a Q volume, say, or another run's model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from tfvol.survey.geometry import Region

Arrays = Mapping[str, np.ndarray]


class Further(ABC):
    """It pickles. Every record has a checksum of what was read, so a resume notices a change."""

    digest: int = 0  # of what is the same for every block, and was read when it was opened

    @abstractmethod
    def read(self, region: Region) -> Arrays:
        """Its part for a region of the survey. It must be the same in any blocks."""

    @abstractmethod
    def stamp(self) -> str:
        """Changes whenever its values may have changed."""
