"""A whole hump, its trains, and the fast model that plans are made on."""
