"""Build a dataset and print its audit."""

import re
from collections import Counter, defaultdict
from itertools import groupby
from pathlib import Path
from typing import Any

from snoreml.api.datasets import build_manifest
from snoreml.common.files import atomic_file
from snoreml.common.wording import count_text
from snoreml.data.audit.credits import write_credits, write_csv
from snoreml.data.audit.findings import ADVICE, Audit, audit
from snoreml.data.fingerprint import fingerprint
from snoreml.data.manifest import SPLITS, Manifest
from snoreml.runtime.description import LABELS

SHOWN_FINDINGS = 5
SHEET = "contact_sheet.png"


def _counts_table(manifest: Manifest, result: Audit) -> str:
    durations_s: dict[tuple[str | None, str, str], list[float]] = defaultdict(list)
    for clip, duration_s in zip(manifest.clips, result.durations_s, strict=True):
        for source in (clip.source, None):
            for split in (clip.split, "total"):
                durations_s[source, clip.label, split].append(duration_s)
    sources = list(dict.fromkeys(clip.source for clip in manifest.clips))
    width, columns = max(map(len, ["source", *sources])), (*SPLITS, "total")
    lines = [
        " " * (width + 7) + "".join(f"{split:>17}" for split in columns),
        f"{'source':<{width}}  class" + f"{'clips':>9}{'hours':>8}" * len(columns),
    ]
    for name in [*sources, None] if len(sources) > 1 else sources:
        for label in reversed(LABELS):
            cells = [durations_s[name, label, split] for split in columns]
            figures = "".join(f"{len(cell):>9,}{sum(cell) / 3600:>8.3f}" for cell in cells)
            lines += [f"{name or 'all':<{width}}  {label}{figures}"] if cells[-1] else []
    return "\n".join(lines)


def _print_findings(result: Audit) -> None:
    for kind, group in groupby(result.findings, lambda finding: finding[0]):
        places = [place for _, place in group]
        print(f"\nwarning: {kind} ({len(places):,}). {ADVICE[kind]}")
        print("\n".join(f"  {place}" for place in places[:SHOWN_FINDINGS]))
        if len(places) > SHOWN_FINDINGS:
            print(f"  and {len(places) - SHOWN_FINDINGS:,} more in findings.csv")
    if not result.findings:
        print("\nThe audit found nothing wrong.")


def _write_files(manifest: Manifest, result: Audit, folder: Path) -> None:
    if not (result.folder / SHEET).exists():
        from snoreml.data.audit.contact_sheet import write_contact_sheet

        write_contact_sheet(manifest, result.folder / SHEET)
    with atomic_file(folder / SHEET) as scratch:
        scratch.write_bytes((result.folder / SHEET).read_bytes())
    manifest.save(folder / "dataset.json")
    write_credits(manifest.clips, folder / "credits.csv")
    write_csv(folder / "findings.csv", ("finding", "where"), result.findings)


def run(config: Any) -> None:
    manifest = build_manifest(config.data)
    result = audit(manifest)
    clips = manifest.clips
    groups = Counter(split for split, _ in {(clip.split, clip.group) for clip in clips})
    print(f"Dataset {manifest.name}: {count_text(len(clips), 'clip')}, ", end="")
    print(f"{sum(result.durations_s) / 3600:.2f} hours, fingerprint {fingerprint(clips)}")
    if manifest.generated:
        print("It holds GENERATED or simulated data: figures from it say nothing of real sleepers.")
    print(f"\n{_counts_table(manifest, result)}\n")
    print(f"People or source recordings: {', '.join(f'{groups[s]:,} {s}' for s in SPLITS)}")
    licences = Counter(clip.licence for clip in clips).most_common(6)
    print(f"Licences: {', '.join(f'{name} ({count:,})' for name, count in licences)}")
    _print_findings(result)
    name = re.sub(r"\W+", "-", manifest.name).strip("-")[:80]
    folder = Path(str(config.output or f"datasets/audits/{name}"))
    _write_files(manifest, result, folder)
    print(f"\nContact sheet: {folder / SHEET}\nBeside it: dataset.json, credits.csv, findings.csv")
