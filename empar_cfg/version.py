"""The version of Empar, apart from the package's top so that any module may import it."""

__version__ = "1.3.0"
