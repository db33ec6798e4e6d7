"""The rig: the simulated yard and its devices behind real serial ports."""
