"""Hands a run to other tools."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from gnc.errors import SetupError
from gnc.numerics.arrays import to_ns
from sim.basics.errors import InputError, quote
from sim.exporters.ephemeris import arcs
from sim.formats import times
from sim.results import folder as files
from sim.results.result import Result, reading
from sim.scenario.epoch import needing_ccsds
from sim.scenario.load import load_truth

_DEFAULT_EPOCH = "2000-01-01T12:00:00 UTC"
_LAST_LABEL_NS = to_ns(290 * 365.25 * 86_400)
Writers = dict[str, Callable[[Path], None]]


@dataclass(frozen=True)
class Export:
    files: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def export(
    folder: str | os.PathLike[str],
    to: str,
    out: str | os.PathLike[str] | None = None,
    *,
    epoch: str | None = None,
    time_system: str = "UTC",
    force: bool = False,
) -> Export:
    """Write a run as "csv" or "oem", into `out` or the run's own `export` folder."""
    if to.lower() not in ("csv", "oem"):
        raise InputError("--to", f"{quote(to)} is not known; choose csv or oem")
    result, done = Result(folder), Export()
    if result.status == "aborted":
        done.warnings.append("the run aborted, so this covers only the part that was flown")
    if to.lower() == "csv":
        if epoch is not None or time_system != "UTC":
            raise InputError("--to csv", "has seconds from the start; leave out the date options")
        writers = _tables(result)
    else:
        try:
            with needing_ccsds():
                writers = _ephemerides(result, epoch, time_system, done.warnings)
        except SetupError as error:
            raise InputError(folder, f"cannot be written as OEM: {error}") from None
    target = result.folder / "export" if out is None else Path(out)
    for name in writers:
        if os.path.lexists(target / name) and not force:
            raise InputError(target / name, "exists already; choose another --out, or add --force")
    for name, write in writers.items():
        with files.replacing(target / name) as partial:
            target.mkdir(parents=True, exist_ok=True)
            write(partial)
        done.files.append(target / name)
    return done


def _tables(result: Result) -> Writers:
    def writer(source: Path) -> Callable[[Path], None]:
        def write(path: Path) -> None:
            with reading(source):
                parquet = pq.ParquetFile(source)
            with parquet, path.open("wb") as file:
                if not "".join(result.spacecraft).isascii():
                    file.write(b"\xef\xbb\xbf")  # or a spreadsheet garbles the accents
                file.write(",".join(parquet.schema.names).encode() + b"\n")
                options = pyarrow.csv.WriteOptions(include_header=False)
                for group in range(parquet.num_row_groups):
                    with reading(source):
                        table = parquet.read_row_group(group)
                    cells = [_cells(column) for column in table.columns]
                    pyarrow.csv.write_csv(pa.table(cells, table.column_names), file, options)

        return write

    names = (files.TELEMETRY, files.BURNS)
    return {f"{Path(name).stem}.csv": writer(result.folder / name) for name in names}


def _cells(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_floating(column.type):
        return pc.if_else(pc.is_nan(column), None, column)
    return pc.replace_substring_regex(column, r"^([=+\-@])", r"'\1")  # a name is not a formula


def _ephemerides(result: Result, epoch: str | None, system: str, warnings: list[str]) -> Writers:
    from sim.formats.ccsds.writing import oem_text

    file, model, fleet = load_truth(result.folder / files.SCENARIO)
    if model.absolute_frame != "inertial":
        raise SetupError("its frame rotates, and CCSDS has no name for it; use --to csv")
    if tuple(craft.name for craft in fleet) != result.spacecraft or len(result.time_s) < 2:
        raise SetupError(f"it flew for no time, or its {files.SCENARIO} has been changed")
    if epoch is not None and file.epoch is not None:
        raise SetupError(f"it was flown from the epoch {file.epoch}; leave out --epoch")
    epoch_ns = times.read_epoch(file.epoch or epoch or _DEFAULT_EPOCH)
    if epoch_ns + to_ns(result.time_s[-1]) > _LAST_LABEL_NS:
        raise SetupError("it would end after the year 2290")
    system, comments = times.known_system(system), ["Simulated. A burn starts a new segment."]
    if file.epoch is None:
        comments.append(
            "The run had no epoch. Its axes, with the pole along z, are labelled as ICRF axes."
        )
        warnings.append(
            f"the scenario has no `epoch`, so time 0 is labelled {times.describe(epoch_ns)}, and "
            "its axes, with the pole along z, are labelled as ICRF axes"
        )

    def writer(row: int) -> Callable[[Path], None]:
        def write(path: Path) -> None:
            dated = [
                (epoch_ns + own, states) for own, states in arcs(result, row, model, fleet[row])
            ]
            text = oem_text(fleet[row].name, model.dynamics.bodies[0].name, dated, system, comments)
            path.write_text(text, encoding="ascii")

        return write

    return {f"{name}.oem": writer(row) for row, name in enumerate(_file_names(result.spacecraft))}


def _file_names(names: tuple[str, ...]) -> list[str]:
    """Legal and distinct on every system."""
    taken: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^\w -]|^-", "_", name).encode()[:200].decode(errors="ignore")
        while stem.lower() in taken or re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", stem):
            stem += f"_{len(taken) + 1}"
        taken[stem.lower()] = stem
    return list(taken.values())
