"""The live view: one replicate of the Mesa model, in a browser on this machine."""

from experiments.live.server import serve as serve
