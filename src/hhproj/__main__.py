"""`python -m hhproj` is the command `hhproj`."""

from hhproj.cli.commands import main

if __name__ == "__main__":
    main()
