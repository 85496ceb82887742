"""Finding users' plug-ins, and keeping watch on them. What they are given is in `svep_core.plugins`."""
