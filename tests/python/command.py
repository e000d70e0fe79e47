"""Calling `twogrid-post` within the tests' own process."""

import shlex

from twogrid_post._cli import main


def post(line, path):
    command, *options = shlex.split(line)
    return main([command, str(path), *options])
