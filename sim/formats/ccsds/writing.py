"""Ephemerides as OEM text."""

import datetime
import unicodedata
from collections.abc import Sequence

import ccsds_ndm
import numpy as np

from gnc.numerics.arrays import Array, Integers
from sim.formats.times import write_labels


def oem_text(
    name: str, body: str, arcs: Sequence[tuple[Integers, Array]], system: str, comments: list[str]
) -> str:
    """Each arc is TAI nanoseconds, and SI states in ICRF axes."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    plain = "".join(c if " " <= c <= "~" and c not in "[]=" else "_" for c in plain)[:100]
    labels = write_labels(np.concatenate([times_ns for times_ns, _ in arcs]), system)
    segments, first = [], 0
    for times_ns, states in arcs:
        own, first = labels[first : first + len(times_ns)], first + len(times_ns)
        metadata = ccsds_ndm.OemMetadata(
            object_name=plain,
            object_id="UNKNOWN",
            start_time=own[0],
            stop_time=own[-1],
            center_name=body.upper(),
            ref_frame="GCRF" if body == "earth" else "ICRF",
            time_system=system,
            interpolation="HERMITE",
            interpolation_degree=min(7, 2 * len(own) - 1),
        )
        segments.append(
            ccsds_ndm.OemSegment(metadata, ccsds_ndm.OemData.from_numpy(own, states / 1e3))
        )
    now = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%S")
    message = ccsds_ndm.Oem(ccsds_ndm.OdmHeader(now, "formation-gnc", comment=comments), segments)
    message.version = "2.0"  # the one that most tools read
    return str(message.to_str("kvn"))
