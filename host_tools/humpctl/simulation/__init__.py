"""The simulated yard. It shares no physics code with the controller."""
