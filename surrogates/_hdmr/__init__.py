"""Cut-HDMR with Kriging components. Equation numbers are those of the EI-HDMR-DE paper."""

from surrogates._hdmr._model import CutHDMR

__all__ = ["CutHDMR"]
