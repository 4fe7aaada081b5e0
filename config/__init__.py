"""Typed settings and the shipped TOML files."""

from pathlib import Path

TEMPLATES = ("default", "paper", "live", "own")


def template(name: str) -> Path:
    return Path(__file__).with_name(f"{name}.toml")
