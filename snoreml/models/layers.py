"""Layers between an image of features and a recurrent network. Exporters know them by class."""

from torch import Tensor, nn

from snoreml.common.errors import unknown_choice

CELLS = {"gru": nn.GRU, "lstm": nn.LSTM}


class ToSequence(nn.Module):
    """[batch, channels, frames, bands] -> [batch, frames, channels * bands]"""

    def forward(self, image: Tensor) -> Tensor:
        return image.transpose(1, 2).flatten(2)


class Recurrent(nn.Module):
    """One forward GRU or LSTM layer, from a zero state.

    [batch, frames, inputs] -> [batch, frames, units]
    """

    def __init__(self, cell: str, inputs: int, units: int) -> None:
        super().__init__()
        if cell not in CELLS:
            raise unknown_choice("model.cell", cell, CELLS)
        self.rnn = CELLS[cell](inputs, units, batch_first=True)

    def forward(self, sequence: Tensor) -> Tensor:
        states: Tensor = self.rnn(sequence)[0]
        return states


class MeanOverTime(nn.Module):
    """[batch, frames, units] -> [batch, units]"""

    def forward(self, sequence: Tensor) -> Tensor:
        return sequence.mean(1)
