"""What the commands do. Internal: the command line is the interface."""
