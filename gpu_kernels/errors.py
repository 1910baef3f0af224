"""The error that an engine raises."""


class EngineError(RuntimeError):
    """An engine cannot be used on this machine, or could not build a kernel."""


class DeviceMemoryError(EngineError):
    """The GPU ran out of memory, so the same work may succeed in smaller pieces."""
