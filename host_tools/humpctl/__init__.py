"""Host tools for the park retarder controller."""
