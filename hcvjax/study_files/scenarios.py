"""Adds a scenario to the end of a `study.toml`, and leaves every byte before it as it is."""

import tomllib
from collections.abc import Mapping
from pathlib import Path

from hcvjax.atomic import atomic
from hcvjax.errors import InputError
from hcvjax.study_files.settings import Settings
from hcvjax.study_files.template import scenario_lines

_UTF_16 = {b"\xff\xfe": "utf-16-le", b"\xfe\xff": "utf-16-be"}


def add_scenario(path: Path, name: str, values: Mapping[str, float]) -> None:
    if name in Settings(path).top.get("scenarios", {}):
        raise InputError(f"{path} already has a scenario named '{name}'. Choose another name")
    raw = path.read_bytes()
    text = raw.decode(encoding := _UTF_16.get(raw[:2], "utf-8"))
    lines = [*[""] * (1 if text.endswith("\n") else 2), *scenario_lines(name, values)]
    text += ("\r\n" if "\r\n" in text else "\n").join(lines)
    try:
        tomllib.loads(text.removeprefix("\ufeff"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} lists its scenarios within braces, where no more can be added. Give each a "
            "heading, such as [scenarios.cheap_drugs]"
        ) from error
    with atomic(path) as file:
        file.write(text.encode(encoding))
