"""Networks with their own forward(), as users write them. Each takes a 20×12 image."""

import torch
from torch import nn
from torch.nn import functional


class Modern(nn.Module):
    """A residual, Conv1d, dilation, squeeze-excite, SiLU, Hardswish, LayerNorm and attention."""

    def __init__(self):
        super().__init__()
        self.stem = nn.Sequential(nn.Conv2d(1, 4, 3, padding=1), nn.BatchNorm2d(4), nn.SiLU())
        self.depthwise = nn.Conv2d(4, 4, 3, padding=(2, 1), dilation=(2, 1), groups=4)
        self.excite = nn.Sequential(nn.Linear(4, 2), nn.ReLU(), nn.Linear(2, 4), nn.Sigmoid())
        self.temporal = nn.Conv1d(48, 64, 3, dilation=2)
        self.norm = nn.LayerNorm(64)
        self.attention = nn.Linear(64, 1)
        self.head = nn.Linear(64, 1)

    def forward(self, image):
        x = self.stem(image)
        x = x + functional.hardswish(self.depthwise(x))
        x = x * self.excite(x.mean((2, 3)))[:, :, None, None]
        batch, channels, frames, bands = x.shape
        x = self.temporal(x.permute(0, 1, 3, 2).reshape(batch, channels * bands, frames))
        x = self.norm(x.transpose(1, 2))
        return self.head((self.attention(x).softmax(1) * x).sum(1)).squeeze(1)


def of_images():
    return [
        nn.Conv2d(4, 6, (2, 3), (2, 1), (1, 2), groups=2),
        nn.Conv2d(4, 8, 3, (1, 2), groups=4, bias=False),
        nn.Conv2d(4, 4, 3, 2, dilation=2, groups=4),
        nn.Conv2d(4, 2, (2, 4), padding="same"),
        *(nn.Conv2d(4, 2, 3, padding=1, padding_mode=m) for m in ("reflect", "replicate")),
        nn.Conv2d(4, 2, 3, padding=1, padding_mode="circular"),
        nn.ConstantPad2d((1, -2, 0, 1), 0.5),
        *(nn.MaxPool2d(3, 2, 1), nn.MaxPool2d(3, 2, ceil_mode=True)),
        *(nn.AvgPool2d(3, 2, 1), nn.AvgPool2d(3, 2, 1, True, count_include_pad=False)),
        *(nn.AdaptiveAvgPool2d((3, 5)), nn.AdaptiveMaxPool2d(1), nn.AdaptiveAvgPool2d((None, 1))),
        *(nn.GroupNorm(2, 4), nn.InstanceNorm2d(4, affine=True), nn.BatchNorm2d(4)),
        *(nn.GELU(), nn.GELU("tanh"), nn.ELU(0.7), nn.SELU(), nn.CELU(2), nn.Mish(), nn.PReLU(4)),
        *(nn.LeakyReLU(0.1), nn.ReLU6(), nn.Hardsigmoid(), nn.Softplus(), nn.Softsign(), nn.GLU(1)),
        *(nn.Tanh(), nn.LogSoftmax(1), nn.RMSNorm(12), nn.Upsample(scale_factor=2)),
        nn.Upsample((25, 9), mode="bilinear"),
        nn.ConvTranspose2d(4, 2, 3, (2, 1), 1, (1, 0)),
    ]


FUNCTIONS = (
    lambda x: x.std(2) + x.amax(2) - x.min(2).values + x.logsumexp(2) + x.norm(dim=2),
    lambda x: x.topk(3, 2).values.mean(2) + x[:, :, -1] + x.flip(2)[:, :, 1::3].sum(2),
    lambda x: torch.where(x > 0.2, x.abs().sqrt(), x.clamp(-0.3) ** 2) / (1 + x.exp()).log(),
    lambda x: torch.stack(x.chunk(2, 1)).sum(0).cumsum(2) / 9 + torch.arange(12).sin(),
    lambda x: torch.cat([x.mean(1, True).expand(-1, 2, -1, -1), x.repeat(1, 2, 1, 1)], 1),
    lambda x: functional.normalize(x, dim=3) + torch.maximum(x, x.roll(1, 2)),
    lambda x: torch.einsum("bctf,bdtf->bcd", x, x) / 99,
)


class Miscellany(nn.Module):
    """Many layers side by side, each with its own say in the logit."""

    def __init__(self):
        super().__init__()
        self.stem, self.of_images = nn.Conv2d(1, 4, 1), nn.ModuleList(of_images())
        self.pools = nn.Sequential(nn.MaxPool1d(2), nn.AvgPool1d(2), nn.BatchNorm1d(12))
        self.gru = nn.GRU(12, 5, 2, batch_first=True, bidirectional=True)
        self.lstm = nn.LSTM(12, 5, batch_first=True)
        self.encoder = nn.TransformerEncoderLayer(12, 2, 16, 0.0, batch_first=True)
        self.head = nn.Linear(self.parts(torch.zeros(2, 1, 20, 12)).shape[1], 1)

    def parts(self, image):
        x, sequence = self.stem(image), self.pools(image[:, 0].transpose(1, 2)).transpose(1, 2)
        parts = [function(x) for function in (*self.of_images, *FUNCTIONS)]
        states, (_, memory) = self.lstm(sequence)
        parts += [self.gru(sequence)[0], states, memory[0], self.encoder(sequence)]
        return torch.cat([part.flatten(1) for part in parts], 1)

    def forward(self, image):
        return self.head(self.parts(image))


class Around(nn.Module):
    """A function of the image, and then one dense layer."""

    def __init__(self, function):
        super().__init__()
        self.function, self.head = function, nn.Linear(240, 1)

    def forward(self, image):
        return self.head(self.function(image).flatten(1))
