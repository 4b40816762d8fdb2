"""``python -m aklearn``."""

from aklearn.cli import main

if __name__ == "__main__":
    main()
