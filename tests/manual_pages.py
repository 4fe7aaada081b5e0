"""Reading the examples out of the manual's pages, as a reader would follow them."""

import re
import shlex


def blocks_of(page):
    """Each fenced block's language and text."""
    return re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def commands_in(block):
    return [shlex.split(line, comments=True) for line in block.replace("\\\n", "").splitlines()]


def apply_edit(config, block):
    """Puts a block's lines under the heading that it starts with, which the config already has."""
    heading = block.splitlines()[0] + "\n"
    assert heading in config.read_text()
    config.write_text(config.read_text().replace(heading, block))
