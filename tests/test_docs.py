"""The manual has no broken links, and lists every command with its options."""

import argparse
import re
from importlib import import_module
from pathlib import Path

import pytest

from ui.cli.main import COMMANDS

ROOT = Path(__file__).parent.parent
DOC_PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
DEVELOPER_PAGE_NAMES = {"architecture.md", "development.md", "glossary.md", "packaging.md", "speed.md"}
USER_PAGES = [page for page in DOC_PAGES if page.name not in DEVELOPER_PAGE_NAMES]


def read_prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)


def find_anchors(page):
    titles = re.findall(r"^#+ (.+)$", read_prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", title).lower().replace(" ", "-") for title in titles}


def list_usages(command_path, parser):
    """Return `(command_path, options)` for `parser`, or for each of its subcommands."""
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            return [
                usage
                for name, subparser in action.choices.items()
                for usage in list_usages(f"{command_path} {name}", subparser)
            ]
    options = {option for action in parser._actions for option in action.option_strings}
    return [(command_path, options - {"-h", "--help", "--lang", "--json"})]


@pytest.mark.parametrize("page", DOC_PAGES, ids=lambda page: page.name)
def test_every_link_target_and_anchor_exists(page):
    broken_links = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", read_prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in find_anchors(target)):
            broken_links.append(link)
    assert broken_links == []


@pytest.mark.parametrize("command", COMMANDS)
def test_manual_lists_every_command_and_option(command):
    parser = argparse.ArgumentParser()
    import_module(f"ui.cli.{command.replace('-', '_')}").configure(parser)
    # Search only the table's section, because the rest of the page also names commands.
    page = read_prose(ROOT / "docs" / "command-line.md").split("\n## Commands\n")[1].split("\n## ")[0]
    for command_path, options in list_usages(command, parser):
        documented_usages = " ".join(re.findall(rf"`({command_path}(?: [^`]*)?)`", page))
        assert documented_usages, command_path
        assert [option for option in options if option not in documented_usages] == []


def test_readme_links_to_every_page():
    readme = read_prose(ROOT / "README.md")
    paths = [page.relative_to(ROOT).as_posix() for page in DOC_PAGES if page.name != "README.md"]
    assert [path for path in paths if f"]({path})" not in readme] == []


@pytest.mark.parametrize("page", USER_PAGES, ids=lambda page: page.name)
def test_user_page_names_no_source_file(page):
    assert re.findall(r"`(?:(?:app|ui|tests|resources)/[^`]*|[^`]*\.py)`", read_prose(page)) == []


@pytest.mark.parametrize("page_name", sorted(DEVELOPER_PAGE_NAMES))
def test_source_paths_and_their_symbols_exist(page_name):
    prose = read_prose(ROOT / "docs" / page_name)
    paths = re.findall(r"`((?:app|ui|tests|packaging)/[a-z0-9_./-]*)`", prose)
    assert [path for path in paths if not (ROOT / path).exists()] == []
    symbols = re.findall(r"`(\w+)` (?:in |\()`((?:app|ui)/[a-z0-9_/]*\.py)`", prose)
    assert [
        (symbol, path)
        for symbol, path in symbols
        if not re.search(rf"^(def |class |){symbol}\b", (ROOT / path).read_text(encoding="utf-8"), re.M)
    ] == []
