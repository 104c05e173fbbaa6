"""`python -m bayescr`."""

from bayescr.cli import main

if __name__ == "__main__":
    main()
