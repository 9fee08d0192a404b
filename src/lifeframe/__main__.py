"""python -m lifeframe"""

from lifeframe.cli import main

if __name__ == "__main__":
    main()
