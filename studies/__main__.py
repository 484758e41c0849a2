"""Run the ``crumple`` command as ``python -m studies``."""

from studies._cli import main

if __name__ == "__main__":
    main()
