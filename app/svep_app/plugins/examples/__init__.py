"""An example of each kind of plug-in, to copy and change."""
