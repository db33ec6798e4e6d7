"""The controller on its board: pins, UARTs, flash, the watchdog and the main loop."""
