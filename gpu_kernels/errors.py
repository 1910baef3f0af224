"""The error that an engine raises."""


class EngineError(RuntimeError):
    """An engine cannot be used on this machine, or could not build a kernel."""
