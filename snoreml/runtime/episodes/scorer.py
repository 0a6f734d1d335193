"""Score with the ONNX classifier of a knn or qda bundle."""

from pathlib import Path

import numpy as np

from snoreml.common.errors import UserError
from snoreml.runtime.description import Description, Floats
from snoreml.runtime.episodes.table import EpisodeTable
from snoreml.runtime.graphs import onnx_session

# knn's graph holds the distance from each row to each stored episode.
BATCH_ROWS = 64


class EpisodeScorer:
    def __init__(self, description: Description, path: Path, threads: int = 1) -> None:
        self.description = description
        try:
            self._table = EpisodeTable(description)
        except UserError as error:
            raise UserError(f"{path.parent}: its manifest is damaged. {error}") from error
        self._session = onnx_session(path, threads)

    def score_rows(self, rows: Floats) -> Floats:
        scores = np.empty(len(rows), np.float32)
        for start in range(0, len(rows), BATCH_ROWS):
            batch = slice(start, start + BATCH_ROWS)
            scores[batch] = self._session.run(None, {"features": rows[batch]})[0][:, 1]
        return scores

    def score(self, audio: Floats, motion: Floats | None = None) -> Floats:
        return self.score_rows(self._table.rows(audio, motion))
