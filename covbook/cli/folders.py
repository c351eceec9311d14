"""The commands that prepare a book's folder and its data: init, fetch and address."""

import argparse
from pathlib import Path

from covbook.cli.options import Commands, command


def add_init(commands: Commands) -> None:
    def run(options: argparse.Namespace) -> None:
        from covbook.bundle import init

        print(f"Wrote {init(options.folder)} files to {options.folder}. Run `covlib build` there.")

    parser = command(commands, "init", "write a copy of the book to work on")
    parser.add_argument("folder", type=Path, metavar="DIR", help="nothing in it is overwritten")
    parser.set_defaults(run=run)


def add_fetch(commands: Commands) -> None:
    def run(options: argparse.Namespace) -> None:
        if options.lab:
            from covbook.lab import runtime

            runtime.fetch()
            print(f"The lab's Python is in {runtime.folder()}.")
        else:
            from covbook.download import fetch

            fetch()

    parser = command(commands, "fetch", "download the monograph's data into the data folder")
    parser.add_argument("--lab", action="store_true", help="instead, the lab's Python, with npm and pip")
    parser.set_defaults(run=run)


def add_address(commands: Commands) -> None:
    def run(options: argparse.Namespace) -> None:
        from covbook.pages.book import open_book
        from covbook.site.address import set_address

        changed = set_address(open_book(Path()), options.url)
        print(f"The install cells match _config.yml. Notebooks rewritten: {len(changed)}.")

    parser = command(commands, "address", "set the repository's address, for the Binder and Colab buttons")
    parser.add_argument(
        "url", nargs="?", help="https://github.com/OWNER/NAME, or '' for none (default: as in _config.yml)"
    )
    parser.set_defaults(run=run)
