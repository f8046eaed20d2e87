"""Following LF and HF through a recording that is not stationary."""
