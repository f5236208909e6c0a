"""The program that `protocol.start_child` runs. Its arguments are the descriptors of its pipes."""

import sys

from .children import exit_with_parent
from .protocol import Parent

if __name__ == "__main__":
    parent = Parent(*map(int, sys.argv[1:]))
    exit_with_parent(parent.sentinel)
    parent.run(lambda _: parent.receive()(parent))  # the first message is the main function
