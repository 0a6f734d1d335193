"""The mcu target: quantise, write the .tflite and the C, check them, and hold them to a board."""

import math
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from snoreml.common.errors import DataWarning, UserError
from snoreml.common.wording import count_text
from snoreml.export.ir import Network, fold_graph
from snoreml.export.mcu import measurement, runtimes, sources, summary, toolchain
from snoreml.export.mcu.arena import kernel_scratch_bytes
from snoreml.export.mcu.board import Board
from snoreml.export.mcu.calibration import measure_ranges, stored_ranges
from snoreml.export.mcu.packaging.firmware import add_packaging
from snoreml.export.mcu.quantise import QuantisedStage, quantise
from snoreml.export.mcu.stages import Geometry, plan_stages, shared_row_strides
from snoreml.export.mcu.tflite_model import operator_names, tflite_model
from snoreml.export.mcu.verification import precision_lost, verify_context, verify_windows
from snoreml.export.target import (
    Samples,
    TargetReport,
    UnsupportedModelError,
    refuse_motion,
    weight_notes,
)
from snoreml.models.detector import Detector

MOST_AP_LOST = 0.01


def check_model(detector: Detector) -> None:
    refuse_motion(detector)
    plan_stages(fold_graph(detector))
    if not all(np.isfinite(array).all() for array in detector.arrays().values()):
        raise UnsupportedModelError("some of its weights are not numbers, so its training diverged")


def _refuse_unless_it_fits(
    model: str, board: Board, figures: Mapping[str, Any], certainty: str
) -> None:
    needs = [
        figures.get(key) or figures[f"estimated_{key}"] for key in ("flash_bytes", "ram_bytes")
    ]
    if lacking := board.shortfalls(needs[0], needs[1], figures.get("instructions_per_s", 0)):
        raise UserError(
            f"{model} does not fit the {board.name}. As int8 it needs {certainty}"
            f"{', and '.join(lacking)}. Train model=snorenet at its default size and hop, choose a "
            "larger board= (nrf52840, esp32, esp32s3), or use target=rpi."
        )


def _counted(network: Network, geometries: Sequence[Geometry]) -> dict[str, Any]:
    flash_bytes, ram_bytes = sources.counted_bytes(network, geometries)
    return {"estimated_flash_bytes": flash_bytes, "estimated_ram_bytes": ram_bytes}


def _cost_figures(costs: measurement.Costs, counted: Mapping[str, int]) -> dict[str, Any]:
    """An estimate never goes under the name of a measurement."""
    figures = costs.figures()
    if costs.flash_bytes is None:
        code_bytes = measurement.CODE_ALLOWANCE_BYTES
        figures["estimated_flash_bytes"] = counted["estimated_flash_bytes"] + code_bytes
    static_bytes = costs.static_ram_bytes or counted["estimated_ram_bytes"]
    if costs.stack_bytes is None:
        figures["estimated_ram_bytes"] = static_bytes + measurement.STACK_ALLOWANCE_BYTES
    return figures


def _write_tflite(
    folder: Path, stages: Sequence[QuantisedStage], board: Board, notes: Mapping[str, str]
) -> tuple[runtimes.TfliteMicro | runtimes.ReferenceLiteRt, dict[str, Any]]:
    model = tflite_model(stages, notes)
    (folder / "model_int8.tflite").write_bytes(model)
    images = [math.prod(one.geometry.padded_size) * one.geometry.channels_in for one in stages]
    interpreter = runtimes.open_tflite(model, sum(images))
    operators, arena_bytes = operator_names(model), interpreter.arena_bytes
    if arena_bytes:
        geometries = [stage.geometry for stage in stages]
        arena_bytes += kernel_scratch_bytes(board.tflite_kernels, geometries)
    sources.write_tflite_array(
        folder / "tflite_micro", model, stages, operators, arena_bytes, notes
    )
    figures = {"tflite_bytes": len(model), "tflite_operators": operators}
    return interpreter, figures | ({"tflite_arena_bytes": arena_bytes} if arena_bytes else {})


def _host_library(folder: Path, scratch: Path, network: Network) -> runtimes.CDetector | None:
    if (compiler := toolchain.host_compiler()) is None:
        return None
    return runtimes.CDetector(compiler, folder, scratch, network)


def _test_split(
    detector: Detector, library: runtimes.CDetector | None, samples: Samples
) -> dict[str, Any]:
    if not library or not (figures := precision_lost(detector, library, samples.test_clips)):
        return {}
    if figures["ap_lost"] > MOST_AP_LOST:
        clips = count_text(int(figures["clips"]), "test clip")
        message = f"int8 loses {figures['ap_lost']:.3f} AP on {clips}."
        warnings.warn(message, DataWarning, stacklevel=1)
    return {"test_split": figures}


def export_mcu(
    detector: Detector, folder: Path, samples: Samples, *, board: Mapping[str, Any]
) -> TargetReport:
    device = Board.from_settings(board)
    check_model(detector)
    network, description = fold_graph(detector), detector.description
    float_stages = plan_stages(network)
    geometries = [stage.geometry for stage in float_stages]
    counted = _counted(network, geometries)
    _refuse_unless_it_fits(description.model, device, counted, "at least ")

    ranges = stored_ranges(detector) or measure_ranges(
        detector, samples.calibration, samples.origin
    )
    stages = quantise(network, float_stages, ranges)
    notes = weight_notes(detector)
    sources.write_library(folder, network, stages, fixed_point=device.fixed_point, notes=notes)
    interpreter, measurements = _write_tflite(folder, stages, device, notes)
    measurements["shares_rows"] = shared_row_strides(network, geometries) is not None
    with tempfile.TemporaryDirectory(prefix="snoreml-mcu-") as scratch:
        library = _host_library(folder, Path(scratch), network)
        checks = verify_windows(
            detector, stages, interpreter, library, samples.verification, device.fixed_point
        )
        if library:
            checks["c"] |= verify_context(library, samples.recording)
        audio = measurement.emulated_audio(samples.verification, description)
        costs = measurement.measure_costs(
            folder,
            Path(scratch),
            audio,
            description.sample_rate,
            library,
            tuned=device.cortex_m4,
            core=toolchain.CORES[device.emulated_on],
        )
        measurements |= _cost_figures(costs, counted)
        _refuse_unless_it_fits(description.model, device, measurements, "")
        checks |= {"calibrated_on": ranges["audio"], **_test_split(detector, library, samples)}
    measurements["unmeasured"] = summary.unmeasured(checks | measurements, device.emulated_on)
    return {
        "verification": checks,
        "measurements": measurements,
        "options": {"board": asdict(device)},
        "summary": list(summary.summary_lines(checks | measurements, device)),
        "usage": summary.usage(measurements, *geometries[0].size_in)
        + add_packaging(folder, description),
    }
