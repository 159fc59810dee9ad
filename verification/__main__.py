import os
import sys

if __name__ == "__main__":
    # `python -m` puts the current folder first on the path, where a user's modules would hide those that we import.
    if sys.path[0] == os.getcwd() and __file__ != os.path.join(sys.path[0], "verification", "__main__.py"):  # noqa: PTH109, PTH118
        del sys.path[0]

    from verification.cli import main

    main()
