"""Variable humping speed."""
