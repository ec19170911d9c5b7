"""`python -m aoi_gym` is the `aoi-gym` command."""

from aoi_gym.cli.main import main

if __name__ == "__main__":
    main()
