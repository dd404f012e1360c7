"""The cross-compilers, and projects that name a compiler."""

import json
import shutil

import pytest

from modular.build.project.discovery import discover
from tests.build.projects import settings_for, write

M4F = "arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard -O2"
MEGA = "avr-gcc -mmcu=atmega328p -Os"


def require(command):
    if not shutil.which(command.split()[0]):
        pytest.skip(f"{command.split()[0]} is not installed")


def database(folder, command, files=None):
    """A database that compiles a.c with the command."""
    entry = {"directory": str(folder), "file": "a.c", "command": f"{command} -c a.c"}
    write(folder, {"a.c": "", "compile_commands.json": json.dumps([entry])} | (files or {}))
    return folder / "compile_commands.json"


def project_of(folder, command, **settings):
    return discover(settings_for(database(folder, command), **settings))


def toolchain_of(folder, command, **settings):
    return project_of(folder, command, **settings).compilations[0].toolchain
