"""How much memory a search's partial likelihoods may take."""

_ALL_AT_ONCE = 2**30
# With several windows each pass fills them all again, so small ones cost no more time.
_ONE_WINDOW = 2**28


def window_bytes(all_bytes: float) -> float:
    """The most to hold at a time, of partials that would take `all_bytes` for all patterns."""
    return all_bytes if all_bytes <= _ALL_AT_ONCE else _ONE_WINDOW
