"""`python -m aoi_gym` is the `aoi-gym` command."""

import sys
from pathlib import Path

if __name__ == "__main__":
    # Python puts the current folder first, where libraries would find and run its files.
    if Path(sys.path[0]) == Path.cwd() != Path(__file__).parents[1]:
        del sys.path[0]
    from aoi_gym.cli.main import main

    main()
