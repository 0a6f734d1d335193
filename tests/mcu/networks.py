"""Networks with branches, as users write them. Each takes a 20×12 image."""

import torch
from torch import nn
from torch.nn import functional


def convolution(*arguments, **options):
    layer = nn.Conv2d(*arguments, **options)
    return layer, nn.BatchNorm2d(layer.out_channels), nn.ReLU()


class Function(nn.Module):
    def __init__(self, function, *parts):
        super().__init__()
        self.function, self.parts = function, nn.ModuleList(parts)

    def forward(self, values):
        return self.function(values, *self.parts)


class PaddedBlock(nn.Module):
    """ResNet's, with a projection where it strides."""

    def __init__(self, channels_in, channels, stride=1, dilation=1):
        super().__init__()
        self.first = nn.Conv2d(channels_in, channels, 3, stride, dilation, dilation, bias=False)
        self.norm, self.relu = nn.BatchNorm2d(channels), nn.ReLU(inplace=True)
        self.second = nn.Conv2d(channels, channels, (2, 3), padding="same", groups=channels)
        self.shortcut = nn.Conv2d(channels_in, channels, 1, stride) if stride > 1 else nn.Identity()

    def forward(self, image):
        out = self.second(self.relu(self.norm(self.first(image))))
        out += self.shortcut(image)
        return self.relu(out)


class BroadcastBlock(nn.Module):
    """BC-ResNet's: a branch along time alone is added to every band. It crops along time."""

    def __init__(self, channels, dilation):
        super().__init__()
        self.bands = nn.Conv2d(channels, channels, (1, 3), 1, (0, 2), (1, 2), groups=channels)
        self.time = nn.Conv2d(channels, channels, (3, 1), dilation=(dilation, 1), groups=channels)
        self.mix = nn.Conv2d(channels, channels, 1)

    def forward(self, image):
        across = self.bands(image)
        along = self.mix(functional.relu(self.time(across.mean(3, keepdim=True))))
        both = torch.add(image, across)
        return torch.relu(both[:, :, -along.size(2) :] + along)


def padded_residuals():
    """A shared layer, then blocks that pad along time, and so run afresh for each window."""
    blocks = PaddedBlock(6, 6, dilation=2), nn.MaxPool2d(3, 1, 1), PaddedBlock(6, 10, stride=2)
    crop = Function(lambda image: image[..., 1:-2, 1:].mean((2, 3)))
    return *convolution(1, 6, 3), *blocks, crop, nn.Dropout(), nn.Linear(10, 1)


def streamed_residuals():
    """Crops, a stride with dilation, a norm and a ReLU of their own, and a sum of vectors."""
    before = nn.Sequential(nn.BatchNorm2d(5), nn.ReLU(), nn.Conv2d(5, 5, 1))
    blocks = Function(lambda x, branch: x.relu() + branch(x) + x, before), BroadcastBlock(5, 2)
    dilated = convolution(5, 7, (3, 2), (2, 1), dilation=(3, 2))
    pool = Function(lambda image: functional.adaptive_max_pool2d(image, 1).view(image.size(0), -1))
    dense = Function(lambda vector, layer: vector + layer(vector), nn.Linear(7, 7))
    return nn.Conv2d(1, 5, 3), *blocks, *dilated, pool, dense, nn.Linear(7, 1)


def causal_sequence():
    """A residual on the features, then the bands as channels and causal one-dimensional blocks."""
    first = Function(lambda x, layer: (x + layer(x)).squeeze(1).transpose(1, 2), nn.Conv2d(1, 1, 1))
    causal = Function(
        lambda x, layer, norm: x + norm(layer(functional.pad(x, (4, 0)))).relu(),
        nn.Conv1d(8, 8, 3, dilation=2),
        nn.BatchNorm1d(8),
    )
    last = Function(lambda sequence: sequence.max(2).values)
    return first, nn.Conv1d(12, 8, 3), nn.ReLU(), causal, nn.AvgPool1d(2), last, nn.Linear(8, 1)
