"""The air in a bed: its elements, its flow, its supply and its transport."""
