"""Commands that train in a moment."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import torch

from snoreml.tracking.references import resolve_run
from snoreml.training.context import FitContext
from snoreml.training.fitting import fit_network
from tests.detectors import untrained

DATA = ("data=demo", "data.sleepers=7")
FIT = ("fit.steps=6", "fit.batch_size=8", "fit.validations=2")
LIGHT = ("fit.versions=1", "fit.steady_sounds=4")
RNN = ("train", *DATA, *FIT, *LIGHT, "model=rnn", "model.units=8", "model.depth=1")
RULE = ("train", *DATA, "model=ler")
QUICK = {"steps": 4, "batch_size": 8, "validations": 1, "versions": 1, "steady_sounds": 4}


def start(*arguments, **options):
    command = [sys.executable, "-m", "snoreml", *arguments]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
    )


def wait_for_checkpoint(process):
    earlier = set(Path(".snoreml/training").glob("*/resume.ckpt"))
    while not set(Path(".snoreml/training").glob("*/resume.ckpt")) - earlier:
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.005)


def have_same_weights(first, second):
    a, b = (resolve_run(run).detector().arrays() for run in (first, second))
    return all(np.array_equal(a[name], b[name]) for name in a)


def fitted(manifest, folder, callbacks=(), **keys):
    """A snorenet, fitted without a run."""
    torch.manual_seed(0)
    detector = untrained("snorenet")
    fit_network(detector, manifest, FitContext(0, folder, callbacks=callbacks), **QUICK | keys)
    return detector
