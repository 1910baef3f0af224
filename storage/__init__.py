"""Data in (readers, bundled sets) and draws out (the run file and its checkpoints)."""
