"""The control core. It does no I/O and reads no clock; see `controller`."""
