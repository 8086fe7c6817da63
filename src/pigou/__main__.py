"""``python -m pigou``."""

from pigou.cli import main

if __name__ == "__main__":
    main()
