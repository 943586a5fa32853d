import sys

if not sys.flags.safe_path:
    sys.path.append(sys.path.pop(0))  # the current folder, whose random.py would hide Python's

from .cli import main

main()
