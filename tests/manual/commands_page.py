"""Writes the reference of commands from their own help, so that the two cannot differ. `make manual` runs it."""

import argparse
import importlib
import re
import textwrap

from svep_app import commands
from tests.manual.pages import ROOT

PAGE = "docs/reference/commands.md"
_HEAD = """# Commands

`svep COMMAND --help` prints what this page says of that command, and `svep --version` prints the version.
This page is written from that help by `make manual`, so do not edit it.
"""


def parsers():
    """The parser of each command, by its name."""
    subparsers = argparse.ArgumentParser(prog="svep").add_subparsers()
    for name in commands.SUMMARIES:
        importlib.import_module(f"{commands.__name__}.{name.replace('-', '_')}").add_parser(subparsers)
    return dict(subparsers.choices)


def actions_of(parser):
    """The subcommands of a command, such as `stop` of `svep zone`, each with its summary and its parser."""
    for group in parser._actions:
        if isinstance(group, argparse._SubParsersAction):
            yield from ((one.dest, one.help, group.choices[one.dest]) for one in group._choices_actions)


def _arguments(parser):
    formatter = parser._get_formatter()
    for action in parser._actions:
        is_left_out = isinstance(action, argparse._HelpAction | argparse._SubParsersAction)
        if not is_left_out and action.help != argparse.SUPPRESS:
            value = formatter._format_args(action, action.dest.upper()) if action.nargs != 0 else ""
            meaning = formatter._expand_help(action) if action.help else ""
            if action.dest == "workers":  # its default is this machine's
                meaning = re.sub(r"default: \d+", "default: one fewer than the cores", meaning)
            is_required = action.required and action.option_strings
            yield f"{', '.join(action.option_strings)} {value}".strip(), meaning + " (required)" * bool(is_required)


def _table(heading, rows):
    lines = [f"| `{name}` | {meaning.replace('|', '&#124;').strip()} |" for name, meaning in rows]
    return "\n".join([f"| {heading} | Meaning |", "|---|---|", *lines]) if lines else ""


def _paragraph(text):
    return textwrap.fill(" ".join((text or "").split()), 120, break_on_hyphens=False, break_long_words=False)


def written():
    overview = [f"| [`svep {name}`](#svep-{name}) | {summary} |" for name, summary in commands.SUMMARIES.items()]
    parts = [_HEAD.strip(), "\n".join(["| Command | Use it to |", "|---|---|", *overview])]
    for name, parser in parsers().items():
        parts += [f"## svep {name}", _paragraph(parser.description), _table("Argument", _arguments(parser))]
        parts += [_paragraph(group.description) for group in parser._action_groups]
        actions = list(actions_of(parser))
        own = {action: list(_arguments(sub)) for action, _, sub in actions}
        options = {row for rows in own.values() for row in rows if row[0].startswith("-")}
        usages = [
            (" ".join([action, *(name for name, _ in own[action] if not name.startswith("-"))]), summary)
            for action, summary, _ in actions
        ]
        with_users = [
            (flag, f"{meaning}{'' if len(users) == len(own) else ' (for ' + ', '.join(users) + ')'}")
            for flag, meaning in sorted(options)
            if (users := [action for action, rows in own.items() if (flag, meaning) in rows])
        ]
        parts += [_table("Action", usages), _table("Option of an action", with_users), _paragraph(parser.epilog)]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    (ROOT / PAGE).write_text(written(), encoding="utf-8")
