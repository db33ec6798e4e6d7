"""What variants of a hump cost over the years, after Dyhalo, and their payback, after Mukha."""
