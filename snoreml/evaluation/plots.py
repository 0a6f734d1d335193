"""The plots of an evaluation, drawn without pyplot's global state or a display."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from snoreml.common.files import atomic_file
from snoreml.evaluation.metrics import Metrics, Results, confusion, precision_recall, reliability
from snoreml.runtime.description import LABELS

UNIT_RANGE = (-0.02, 1.02)


@contextmanager
def plot(path: Path, title: str, x_label: str, y_label: str, width: float = 5) -> Iterator[Axes]:
    figure = Figure((width, 4.2), dpi=110, layout="constrained")
    axes = figure.add_subplot(title=title, xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.3)
    yield axes
    with atomic_file(path, durable=False) as scratch:
        figure.savefig(scratch)


def plot_confusion(results: Results, path: Path) -> None:
    counts = confusion(results.is_snore, results.corrected_scores, results.threshold)
    shares = counts / counts.sum(1, keepdims=True).clip(1)
    with plot(path, f"Clips at threshold {results.threshold:.3f}", "Predicted", "True") as axes:
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
        axes.set(xticks=[0, 1], yticks=[0, 1], xticklabels=LABELS, yticklabels=LABELS)
        axes.grid(False)
        for row, column in ((0, 0), (0, 1), (1, 0), (1, 1)):
            text = f"{counts[row, column]}\n{shares[row, column]:.1%}"
            colour = "white" if shares[row, column] > 0.5 else "black"
            axes.text(column, row, text, ha="center", va="center", color=colour)


def plot_precision_recall(results: Results, metrics: Metrics, path: Path) -> None:
    curves = {
        f"Clips, AP {metrics['ap']:.3f}": (results.is_snore, results.scores),
        f"Windows, AP {metrics['window_ap']:.3f}": results.windows(),
    }
    with plot(path, "Precision and recall", "Recall (sensitivity)", "Precision") as axes:
        for label, (is_snore, scores) in curves.items():
            if is_snore.any():
                precision, recall, _ = precision_recall(is_snore, scores)
                axes.step([0, *recall], [precision[0], *precision], label=label)
        axes.plot(metrics["sensitivity"], metrics["precision"], "ko", label="The threshold")
        axes.set(xlim=UNIT_RANGE, ylim=UNIT_RANGE)
        axes.legend(loc="best")


def plot_calibration(results: Results, path: Path) -> None:
    mean_scores, shares, counts = reliability(*results.windows())
    with plot(path, "Calibration, with window counts", "Mean score", "Share of snores") as axes:
        axes.plot([0, 1], [0, 1], "k:")
        axes.plot(mean_scores, shares, "o-")
        for x, y, count in zip(mean_scores, shares, counts, strict=True):
            axes.annotate(f"{count:.0f}", (x, y), (2, 6), textcoords="offset points", fontsize=7)


def plot_noise(by_snr_db: Mapping[float, Metrics], path: Path) -> None:
    levels = sorted(by_snr_db)
    with plot(path, "Clips in added pink noise", "Signal-to-noise ratio (dB)", "") as axes:
        for name in ("accuracy", "sensitivity", "specificity", "ap"):
            label = "AP" if name == "ap" else name.capitalize()
            axes.plot(levels, [by_snr_db[level][name] for level in levels], "o-", label=label)
        axes.set(ylim=UNIT_RANGE)
        axes.legend()
