"""Hands a run to other tools."""

import os
import re
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from gnc.errors import SetupError
from gnc.numerics.arrays import to_ns
from gnc.runtime.plugins import Plugin
from sim.basics.errors import InputError, quote
from sim.basics.text import user_path
from sim.exporters.dating import Dating
from sim.exporters.ephemeris import arcs, shifted
from sim.exporters.maneuvers import ROTATING, Burner, flown, planned
from sim.formats import times
from sim.formats.orbits.writing import Subject, oem_text, opm_text
from sim.results import folder as files
from sim.results.parquet import parquet_file
from sim.results.result import Result, reading
from sim.scenario.load import load_truth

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
    plugins: Iterable[Plugin] = (),
) -> Export:
    """Write a run as "csv", "oem" or "opm", or a plan as "opm".

    The files go into `out`, or the folder's own `export` folder. An OEM or an OPM needs the
    `plugins` that gave the run a goal, a sensor or a force.
    """
    kind, done, folder = to.lower(), Export(), user_path(folder)
    if kind not in ("csv", "oem", "opm"):
        raise InputError("--to", f"{quote(to)} is not known; choose csv, oem or opm")
    if kind == "csv" and (epoch is not None or time_system != "UTC"):
        raise InputError("--to csv", "has seconds from the start; leave out the date options")
    try:
        dating = Dating(epoch, times.known_system(time_system), done.warnings)
        if os.path.isfile(plan := Path(folder, files.ANALYSIS)):
            if kind != "opm":
                raise SetupError("it holds an analysis, not a run; a plan goes --to opm")
            writers = _parameters(dating, *planned(plan))
        else:
            writers = _of_run(Result(folder), kind, dating, plugins)
    except SetupError as error:
        raise InputError(folder, f"cannot be written as {kind.upper()}: {error}") from None
    target = Path(folder, "export") if out is None else user_path(out)
    with files.locked(target):
        for name in writers:
            if os.path.lexists(target / name) and not force:
                advice = "choose another --out, or add --force"
                raise InputError(target / name, f"exists already; {advice}")
        for name, write in writers.items():
            with files.replacing(target / name) as unfinished:
                write(unfinished)
            done.files.append(target / name)
    return done


def _tables(result: Result) -> Writers:
    def writer(source: Path) -> Callable[[Path], None]:
        def write(path: Path) -> None:
            with ExitStack() as stack, path.open("wb") as file:
                with reading(source):
                    parquet = stack.enter_context(parquet_file(source))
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


def _of_run(result: Result, kind: str, dating: Dating, plugins: Iterable[Plugin]) -> Writers:
    if result.status == "aborted":
        dating.warnings.append("the run aborted, so this covers only the part that was flown")
    if kind == "csv":
        return _tables(result)
    file, model, fleet = load_truth(result.folder / files.SCENARIO, plugins)
    if model.absolute_frame != "inertial":
        raise SetupError(f"{ROTATING}; use --to csv")
    if tuple(craft.name for craft in fleet) != result.spacecraft or len(result.time_s) < 2:
        raise SetupError(f"it flew for no time, or its {files.SCENARIO} has been changed")
    body = model.dynamics.bodies[0].name
    if kind == "opm":
        burners = [flown(result, row, craft) for row, craft in enumerate(fleet)]
        return _parameters(dating, file.epoch, body, burners)
    epoch_ns, comments = dating.start(file.epoch, to_ns(result.time_s[-1]))
    comments = ["Simulated. A burn starts a new segment.", *comments]

    def write(row: int, path: Path) -> None:
        dated = []
        for times_ns, states in arcs(result, row, model, fleet[row]):
            early_s = dating.early_s(epoch_ns + times_ns)
            dated.append((epoch_ns + times_ns, shifted(model, times_ns, states, early_s)))
        subject = Subject(fleet[row].name, body, dating.system, comments)
        path.write_text(oem_text(subject, dated), encoding="ascii")

    names = enumerate(_file_names(result.spacecraft))
    return {f"{name}.oem": partial(write, row) for row, name in names}


def _parameters(dating: Dating, epoch: str | None, body: str, burners: list[Burner]) -> Writers:
    last_ns = max((own.ignition_ns for each in burners for own in each.maneuvers), default=0)
    epoch_ns, comments = dating.start(epoch, last_ns)
    if any(each.mass_kg is None for each in burners):
        dating.warnings.append("an OPM needs a mass, so a spacecraft with no `mass` is given 1 kg")

    def write(burner: Burner, path: Path) -> None:
        burns = [own._replace(ignition_ns=epoch_ns + own.ignition_ns) for own in burner.maneuvers]
        state = burner.state.copy()
        state[:3] += state[3:] * dating.early_s(np.array([epoch_ns]))
        subject = Subject(burner.name, body, dating.system, comments)
        path.write_text(opm_text(subject, epoch_ns, state, burner.mass_kg or 1.0, burns), "ascii")

    names = _file_names(tuple(each.name for each in burners))
    return {f"{name}.opm": partial(write, own) for name, own in zip(names, burners, strict=True)}


def _file_names(names: tuple[str, ...]) -> list[str]:
    """Legal and distinct on every system."""
    taken: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^\w -]|^-", "_", name).encode()[:200].decode(errors="ignore")
        while stem.lower() in taken or re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", stem):
            stem += f"_{len(taken) + 1}"
        taken[stem.lower()] = stem
    return list(taken.values())
