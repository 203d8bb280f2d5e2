"""Release 0.2.0 pickled the site names of a cube under this module's name."""

from fastsmooth._core.cubes import Cell, _Grid

__all__ = ["Cell", "_Grid"]
