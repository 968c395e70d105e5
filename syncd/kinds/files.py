"""Images. A link holds only a text that changes with the file, which is fetched from its source for each write."""

from syncd.kinds.child import Child


class Files(Child):
    """Each system has its own name for one picture, so two links' values are never compared with each other.

    All that sets it apart follows from `carries_file`: a lane of its own, small batches, and no undo.
    """
