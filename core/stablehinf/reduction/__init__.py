"""From an exact design to a stable rational controller of low order."""
