"""Checks that the base install needs no compiler, on each system and Python. It needs `uv`.

Arguments pick systems. pip is no use here, since it reads markers for the machine that it runs on.
"""

import os
import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1] / "pyproject.toml"
PYTHONS = ("3.11", "3.12", "3.13")
SYSTEMS = {
    "windows": "x86_64-pc-windows-msvc",
    "macos-intel": "x86_64-apple-darwin",
    "macos-arm": "aarch64-apple-darwin",
    "linux": "x86_64-manylinux_2_28",
    "linux-arm": "aarch64-manylinux_2_28",
}


def resolve(system, python, *arguments, requirements=None):
    """The pinned requirements. Raises CalledProcessError if there are none."""
    command = ["uv", "pip", "compile", "--quiet", "--no-header", "--no-annotate", *arguments]
    command += ["--python-platform", SYSTEMS[system], "--python-version", python]
    environment = {"MACOSX_DEPLOYMENT_TARGET": "14.0"} | os.environ
    options = {"env": environment, "text": True, "capture_output": True, "check": True}
    return set(subprocess.run(command, input=requirements, **options).stdout.split())


def problem(system, python):
    wheels = ("--only-binary", ":all:")
    built = resolve(system, python, PROJECT, *wheels)
    # An ordinary install takes the newest release, even if only an older one has a wheel.
    if newer := resolve(system, python, PROJECT) - built:
        return f"an ordinary install would take {', '.join(sorted(newer))}, and compile"
    try:
        has_wheel = bool(
            resolve(system, python, "-", "--no-deps", *wheels, requirements="ecos>=2.0.14")
        )
    except subprocess.CalledProcessError:
        has_wheel = False
    if has_wheel and not any(pin.startswith("ecos==") for pin in built):
        return "ECOS has a wheel, but its marker leaves it out"
    return None


def main(systems):
    if unknown := set(systems) - set(SYSTEMS):
        sys.exit(f"{min(unknown)} is not one of {', '.join(SYSTEMS)}")
    failed = False
    for system in systems or SYSTEMS:
        for python in PYTHONS:
            try:
                found = problem(system, python)
            except subprocess.CalledProcessError as error:
                found = " ".join(error.stderr.split())
            except FileNotFoundError:
                sys.exit("this needs: pip install uv")
            print(f"{system:12} {python}  {found or 'ok'}", flush=True)
            failed |= found is not None
    sys.exit(failed)


if __name__ == "__main__":
    main(sys.argv[1:])
