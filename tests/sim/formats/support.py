from pathlib import Path

import sim
from tests.support import leo


def from_file(path, epoch=None, **environment):
    document = leo(reference={"file": str(path)}) | ({"epoch": epoch} if epoch else {})
    document["environment"] |= environment
    return document


def chief(*arguments, **environment):
    return sim.load(from_file(*arguments, **environment)).model.start


def written(text, encoding="utf-8"):
    Path("orbit.txt").write_bytes(text.encode(encoding))
    return "orbit.txt"
