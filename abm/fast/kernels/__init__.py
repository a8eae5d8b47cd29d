"""The event loop and all that it calls. Each function is a kernel: Python that is translated to machine code."""
