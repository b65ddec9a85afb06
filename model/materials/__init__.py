"""What grain is like: its properties and its sorption isotherms."""
