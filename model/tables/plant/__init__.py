"""Readers of the tables that come from a plant: its fans, its cables and its dryer."""
