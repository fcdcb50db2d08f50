"""Remake the pictures in docs/pictures: those that are named, or all."""

import argparse
from pathlib import Path

from benchmarks import frontier, illustrations

PICTURES = {
    "us-wealth": illustrations.us_wealth,
    "tutorial-sweep": illustrations.tutorial_sweep,
    "tax-reform": illustrations.tax_reform,
    "time-against-error": frontier.picture,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(PICTURES))
    names, folder = parser.parse_args().names or PICTURES, Path(__file__).parents[1] / "docs" / "pictures"
    if unknown := set(names) - PICTURES.keys():
        parser.error(f"there is no picture {unknown.pop()}. Choose from {', '.join(PICTURES)}.")
    folder.mkdir(exist_ok=True)
    for name in names:
        PICTURES[name]().savefig(folder / f"{name}.png", dpi=110, metadata={"Software": None})
        print(folder / f"{name}.png")


if __name__ == "__main__":
    main()
